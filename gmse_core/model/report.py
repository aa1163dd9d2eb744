"""Tables that describe a fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gmse_core.arrays import one_per_row
from gmse_core.cells.data import Cells
from gmse_core.errors import counted, quoted, unknown
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import gap_notices
from gmse_core.model.multinomial import Covariance
from gmse_core.notes import Aside

# A logit with a standard error above this is not known at all: it runs to infinity.
_INFINITE_ERROR = 100.0
SPARSE_COUNT = 5
_FEW_PAIRS = 100


def largest_category(cells: Cells) -> str:
    return cells.categories[int(cells.counts.sum(axis=0).argmax())]


def coefficient_table(cells: Cells, covariance: Covariance, baseline: str | None = None) -> pd.DataFrame:
    """Coefficients against a baseline category, with standard errors from V. Infinite and open ones are NaN."""
    model = covariance.model
    baseline = largest_category(cells) if baseline is None else baseline
    if baseline not in cells.categories:
        raise unknown("category", baseline, cells.categories)
    base, (n_terms, n_categories) = cells.categories.index(baseline), model.coefficients.shape
    root = np.hstack([covariance.root, covariance.separated_directions]).reshape(n_categories, n_terms, -1)
    errors = np.linalg.norm(root - root[base], axis=2).ravel()
    values = (model.coefficients - model.coefficients[:, [base]]).T.ravel()
    separated = errors > _INFINITE_ERROR
    values, errors = (array / np.tile(model.design.scales, n_categories) for array in (values, errors))
    table = pd.DataFrame(
        {
            "category": np.repeat(cells.categories, n_terms),
            "term": np.tile(model.design.terms, n_categories),
            "coefficient": np.where(separated, np.nan, values),
            "standard_error": np.where(separated, np.nan, errors),
            "separated": separated,
        }
    )
    return table[table["category"] != baseline].reset_index(drop=True)


def sparse_cells(cells: Cells, covariates: Sequence[str]) -> pd.DataFrame:
    """The covariate levels in which a category has fewer than five sampled units, in the latest period."""
    rows = []
    for name in covariates:
        variable = cells.variables[name]
        levels = one_per_row(variable.codes, cells.latest * 1.0, len(variable.levels)).T
        counts, units = (levels @ cells.counts).toarray(), levels @ cells.units
        possible = units[:, None] if cells.allowed is None else levels @ (cells.units[:, None] * cells.allowed)
        for level, category in zip(*np.nonzero((counts < SPARSE_COUNT) & (possible > 0)), strict=True):
            sizes = (counts[level, category], counts[level].sum(), units[level])
            rows.append((name, variable.levels[level], cells.categories[category], *map(int, sizes)))
    return pd.DataFrame(rows, columns=["covariate", "level", "category", "sample_size", "level_sample", "units"])


def fit_notices(fitted: Fitted) -> list[str]:
    notices = gap_notices(fitted.register, fitted.project, fitted.model.design)
    if fitted.separated and not fitted.project.has_quantity:
        notices.append(
            Aside(
                "Some categories never occur in the sample among some kinds of unit. This is usual, and needs no "
                f"action. The paper's model gives {counted(fitted.separated, 'unit')} a share of zero in at least one "
                "category, which statisticians call separation. A total that is zero for this reason has an interval "
                "but no CV."
            )
        )
    if left_out := fitted.multilevel.left_out:
        largest = sorted(left_out, key=left_out.__getitem__, reverse=True)
        if singles := [term[0] for term in largest if len(term) == 1]:
            notices.append(
                f"The multilevel model has no room for the many levels of {quoted(singles)}. Errors by such a variable "
                "allow for its effect, but the multilevel estimate does not use it."
            )
    if not fitted.multilevel.converged:
        notices.append(
            "Errors may be too small or too large, since the multilevel model's variances had not settled when its fit "
            "stopped. Merge rare categories or levels, or use fewer variables."
        )
    pairs = fitted.register.pairs
    if pairs is not None and (found := pairs.both_sampled.count.sum() / 2) < _FEW_PAIRS:
        notices.append(
            f"The sample has {counted(found, 'pair')} of units in one cluster: too few to learn their correlation "
            "from, so errors may be too small."
        )
    return notices
