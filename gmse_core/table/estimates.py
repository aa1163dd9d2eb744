"""The table of estimates."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Sparse, blocks, row_view
from gmse_core.domain.membership import Domains
from gmse_core.model.fitted import Fitted
from gmse_core.model.sums import Sums
from gmse_core.table import notices
from gmse_core.table.direct import FALSE_ALARM, direct_columns, holm
from gmse_core.table.error import Error
from gmse_core.table.frame import long_table
from gmse_core.table.intervals import interval, is_zero
from gmse_core.table.question import Question

Columns = dict[str, Any]
_CELLS_FOR_TWO = 100_000


def stacked(fitted: Fitted, weights: Sparse, question: Question, work: Callable[[slice, Error], Columns]) -> Columns:
    """Apply `work` to the errors of the rows of `weights`, so many at a time that memory stays bounded."""
    areas = fitted.area_effects(question.merge)

    def part(rows: slice) -> Columns:
        sums = Sums(fitted.model, row_view(weights, rows), question.merge)
        return work(rows, Error(fitted, areas, sums, question.estimator))

    parts = []
    for block in blocks(weights.shape[0], fitted.model.width):
        if halves := _halves(weights, block):
            with ThreadPoolExecutor(1) as pool:
                second = pool.submit(part, halves[1])
                parts += [part(halves[0]), second.result()]
        else:
            parts.append(part(block))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _halves(weights: Sparse, rows: slice) -> tuple[slice, slice] | None:
    """The rows in two parts of about equal work, where that is worth a second thread."""
    starts = weights.indptr[rows.start : rows.stop + 1]
    if len(starts) < 3 or starts[-1] - starts[0] < _CELLS_FOR_TWO:
        return None
    middle = rows.start + 1 + int(np.abs(2 * starts[1:-1] - starts[0] - starts[-1]).argmin())
    return slice(rows.start, middle), slice(middle, rows.stop)


def cv(error: Floats, estimate: Floats, units: Floats) -> Floats:
    """√GMSE / θ̂ (`eq: cv`). NaN where the share is numerically zero."""
    return np.sqrt(error) / np.where(is_zero(estimate, units), np.nan, estimate)


def estimate_columns(fitted: Fitted, weights: Sparse, question: Question) -> Columns:
    """Every column of the table, the components included, as (domains × columns) arrays."""
    columns = stacked(fitted, weights, question, lambda _, error: _columns(error, question))
    columns["check_failed"] = holm(columns.pop("check_p"), FALSE_ALARM)
    if question.share:
        for name in columns:
            if name.startswith(("estimate", "ci_", "direct", "gmse", "error_")):
                columns[name] = columns[name] / columns["units"] ** (2 if name.startswith(("gmse", "error_")) else 1)
    return columns


def _columns(error: Error, question: Question) -> Columns:
    units = error.units
    low, high = interval(error, question.quantile)
    # Where separation puts every unit in one category, an error of zero is as false as a total of zero.
    imputed = error.n_imputed
    at_the_edge = (is_zero(error.expected, imputed) | is_zero(imputed - error.expected, imputed)) & (low < high - 1e-6)
    return {
        "units": units.astype(np.int64),
        "sample_size": error.observed.astype(np.int64),
        "estimate": error.estimate,
        "gmse": error.gmse,
        "cv": cv(error.gmse, error.estimate, units),
        "gmse_full": error.gmse_full,
        "cv_full": np.where(at_the_edge, np.nan, cv(error.gmse_full, error.estimate, units)),
        "ci_low": low,
        "ci_high": high,
        **direct_columns(error.fitted, error.sample, units, error.counts),
        **error.components,
    }


def estimate_table(fitted: Fitted, domains: Domains, question: Question, components: bool) -> pd.DataFrame:
    columns = estimate_columns(fitted, domains.membership, question)
    sentences = notices.for_estimates(fitted, domains, columns)
    parts = {name: columns.pop(name) for name in list(columns) if name.startswith("error_")}
    return long_table(domains, question.columns, columns | parts if components else columns, sentences)


def covariance(fitted: Fitted, domains: Domains) -> Floats:
    """g_dkᵀ V g_d'k' for every pair of totals, ordered by domain, then category."""
    sums = Sums(fitted.model, domains.membership)
    gradients = sums.gradients(sums.by_pattern(fitted.cells.units))
    rows = gradients.reshape(gradients.shape[0] * gradients.shape[1], gradients.shape[2])
    return rows @ rows.T
