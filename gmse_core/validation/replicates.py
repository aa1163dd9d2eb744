"""The refitted coefficients of a resampling run, which then serve any domain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.arrays import Floats, Mask, freeze
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import build_domains
from gmse_core.errors import GmseError, unknown
from gmse_core.model.estimability import undetermined
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress, quietly
from gmse_core.project.values import whole
from gmse_core.table.question import CategorySums, parse_question
from gmse_core.validation.comparison import batches, comparison_table
from gmse_core.validation.parallel import in_order
from gmse_core.validation.refit import refit
from gmse_core.validation.schemes import SCHEMES, Scheme

DEFAULT_REPLICATES = {"bootstrap": 1_000, "model": 1_000, "design": 1_000, "monte-carlo": 10_000}


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """Made by `Engine.resample`. It keeps each replicate's coefficients, so a new domain needs no refit."""

    method: str
    _scheme: Scheme
    _coefficients: Floats  # (replicates × terms × categories)
    _converged: Mask
    _lost_category: int
    _lost_level: int
    _workers: int | None

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def counts(self) -> dict[str, int]:
        """How many replicates there are, and how many of them needed special handling."""
        return {
            "replicates": len(self._converged),
            "lost_category": self._lost_category,
            "lost_level": self._lost_level,
            "not_converged": int((~self._converged).sum()),
        }

    def _notices(self) -> list[str]:
        counts = self.counts
        handling = {
            "lost_category": "had no unit of some category, and estimate its totals as zero",
            "lost_level": "had no unit of some covariate level or combination, and keep the main fit's coefficients "
            "for it, which understates its error",
            "not_converged": "did not converge, and are left out",
        }
        events = [f"{counts[key]:,} {words}" for key, words in handling.items() if counts[key]]
        summary = "; ".join(events) or "all converged, and none lost a category or a level"
        return [self._scheme.note, f"Of {counts['replicates']:,} replicates, {summary}."]

    def validate(
        self,
        by: Sequence[str] | str | None = None,
        where: Filter | None = None,
        *,
        domains: Mapping[str, Filter] | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        confidence: float = 0.95,
        progress: Progress = quietly,
    ) -> pd.DataFrame:
        """The linearised GMSE and CV beside this method's, with their simulation errors."""
        cells = self._scheme.fitted.cells
        question = parse_question(cells.categories, categories, measure, confidence=confidence)
        rows = build_domains(cells, by, where, domains)
        if len(rows) * len(question.columns) > limits.VALIDATED_ROWS:
            raise GmseError(
                f"This table has {len(rows) * len(question.columns):,} rows, and {limits.VALIDATED_ROWS:,} can be "
                "validated at once. Break down by fewer variables, or filter first."
            )
        fits = (self._scheme, self._coefficients, self._converged)
        table = comparison_table(self.method, *fits, rows, question, self._workers, progress)
        table.attrs["notices"] += self._notices()
        table.attrs.update(self.counts)
        return table


def resample(
    fitted: Fitted, method: str, replicates: int | None, seed: int, workers: int | None, progress: Progress
) -> Replicates:
    method = str(method).replace("_", "-")
    if method not in SCHEMES:
        raise unknown("method", method, SCHEMES)
    size = DEFAULT_REPLICATES[method] if replicates is None else whole(4)("replicates", replicates)
    most = min(limits.REPLICATES, limits.REPLICATE_COEFFICIENTS // fitted.model.coefficients.size)
    if size > most:
        raise GmseError(f"This model can be resampled {most:,} times at most, not {size:,}. Ask for fewer replicates.")
    workers = None if workers is None else whole(1)("workers", workers)
    return run(method, SCHEMES[method](fitted, size, whole(0)("seed", seed)), workers, progress)


def run(method: str, scheme: Scheme, workers: int | None = None, progress: Progress = quietly) -> Replicates:
    model = scheme.fitted.model
    scheme.counts(0)  # a method that does not suit the project fails here, and shared state is made once

    def work(numbers: range) -> tuple[Floats, Mask, int, int]:
        counts = np.array([scheme.counts(number) for number in numbers])
        sizes = counts.sum(axis=2)
        # If the patterns that all the replicates share determine every prediction, each replicate's do.
        at_risk = sizes if undetermined(model.design.matrix, sizes.min(axis=0)).any() else ()
        lost_level = sum(bool(undetermined(model.design.matrix, item).any()) for item in at_risk)
        lost_category = int((counts.sum(axis=1) == 0).any(axis=1).sum())
        return *refit(model.design, model.coefficients, counts), lost_category, lost_level

    parts = in_order(work, batches(scheme), workers, lambda done: progress(done, "Refitting the model"))
    coefficients, converged, lost_category, lost_level = zip(*parts, strict=True)
    if sum(item.sum() for item in converged) < max(2, len(scheme) / 2):
        raise GmseError("Most replicates did not converge. Merge rare categories or levels, or use fewer covariates.")
    return Replicates(
        method,
        scheme,
        np.concatenate(coefficients),
        np.concatenate(converged),
        sum(lost_category),
        sum(lost_level),
        workers,
    )
