"""Judge a table and all its margins. The result still holds withheld figures: `publishing` removes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.cells.data import Cells
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import build_domains
from gmse_core.errors import GmseError
from gmse_core.model.fitted import Fitted
from gmse_core.release.protection import TOTAL, protect
from gmse_core.release.rules import CAUTION, STATUS_OF_REASON, Rules
from gmse_core.table.estimates import estimate_columns
from gmse_core.table.notices import multilevel_gain
from gmse_core.table.question import Question


@dataclass(frozen=True, eq=False)
class Judged:
    """Arrays run over domains, margins included, then over categories."""

    by: tuple[str, ...]
    codes: Ints  # (domains × by), with TOTAL in margins
    units: Floats
    figures: dict[str, Floats]
    check_failed: Mask
    protected: Mask
    reasons: Ints
    notices: tuple[str, ...]
    multilevel_gain: float  # in the inner cells

    @property
    def statuses(self) -> Ints:
        return STATUS_OF_REASON[self.reasons]

    @property
    def inner(self) -> Mask:
        return np.asarray((self.codes != TOTAL).all(axis=1))

    def publishable(self) -> tuple[float, float]:
        """The share of the inner cells that carry a figure, and of the population that is in those cells."""
        shown, people = self.statuses[self.inner] <= CAUTION, self.figures["total"][self.inner]
        return float(shown.mean()), float(people[shown].sum() / max(people.sum(), 1e-12))


def judge(
    fitted: Fitted,
    by: Sequence[str] | str | None,
    where: Filter | None,
    question: Question,
    rules: Rules,
    cells: Cells | None = None,
    merged_from: tuple[str, ...] = (),
) -> Judged:
    """`cells` may stand in for the engine's, with the same cells under the merged levels of `merged_from`."""
    cells = cells or fitted.cells
    finest = build_domains(cells, by, where)
    names = tuple(finest.by)
    if len(names) > limits.RELEASE_DIMENSIONS:
        raise GmseError(f"A release table may have {limits.RELEASE_DIMENSIONS} breakdowns. Leave some out.")
    codes, parts = [], []
    for subset in (subset for size in range(len(names), -1, -1) for subset in combinations(names, size)):
        domains = finest if subset == names else build_domains(cells, subset, where)
        codes.append(np.full((len(domains), len(names)), TOTAL))
        for name, label in domains.by.items():
            codes[-1][:, names.index(name)] = label.codes
        domains = replace(domains, variables=(*domains.variables, *merged_from))
        parts.append(estimate_columns(fitted, domains, question))

    all_codes = np.concatenate(codes)
    order = np.lexsort(np.where(all_codes == TOTAL, 2**31, all_codes).T[::-1]) if names else np.arange(len(all_codes))
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    units = columns["units"][:, 0].astype(np.float64)
    protected = protect(all_codes[order], units, rules.minimum_units)
    figures = {name: columns[name] for name in ("estimate", rules.basis, "ci_low", "ci_high")}
    figures["total"] = columns["estimate"] * (columns["units"] if question.share else 1)
    # At a fitted share of one, the paper's CV is a false zero.
    judged_cv = np.where(np.isnan(columns["cv_full"]), np.nan, columns[rules.basis])
    reasons = rules.reasons(judged_cv, columns["check_failed"], protected[:, None])
    return Judged(
        names,
        all_codes[order],
        units,
        figures,
        columns["check_failed"],
        protected,
        reasons,
        finest.notices,
        multilevel_gain(parts[0]),
    )
