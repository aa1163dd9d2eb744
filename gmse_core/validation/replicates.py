"""The refitted coefficients of a resampling run, which then serve any domain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isqrt

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.arrays import Floats, Mask, freeze, sums
from gmse_core.asked import Asked, CategorySums
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains
from gmse_core.errors import GmseError, quoted, spelling_checked, unknown
from gmse_core.model.estimability import undetermined
from gmse_core.model.fitted import Fitted
from gmse_core.names import METHODS
from gmse_core.notes import Aside
from gmse_core.parallel import in_order
from gmse_core.progress import Progress, quietly
from gmse_core.project.values import whole
from gmse_core.table.estimates import plain_rows
from gmse_core.table.estimators import ESTIMATORS
from gmse_core.table.question import Question, question_for
from gmse_core.validation.comparison import comparison_table
from gmse_core.validation.holdout import Holdout, hold_out
from gmse_core.validation.models import MODELS
from gmse_core.validation.run import PRIOR, Run
from gmse_core.validation.schemes import SCHEMES, Scheme

DEFAULT_REPLICATES = {"bootstrap": 1_000, "model": 1_000, "design": 1_000, "monte-carlo": 10_000}
REFITTED = tuple(MODELS)
_BENCHMARKED = (
    "The benchmarked estimate is not refitted. Its errors are the multilevel estimate's, which can be checked, and its "
    "full error adds the squared distance between the two."
)


@dataclass(frozen=True, eq=False)
class Refits:
    method: str
    run: Run
    scheme_of: Callable[[Run], Scheme]
    parameters: Floats  # of each replicate
    converged: Mask
    lost_category: int
    lost_level: int
    workers: int | None

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def fitted(self) -> Fitted:
        return self.run.model.fitted

    @property
    def counts(self) -> dict[str, int]:
        return {
            "replicates": len(self.converged),
            "lost_category": self.lost_category,
            "lost_level": self.lost_level,
            "not_converged": int((~self.converged).sum()),
        }

    def _notices(self, scheme: Scheme) -> list[str]:
        counts = self.counts
        handling = {
            "lost_category": "had no unit of some category, and estimate its totals as zero",
            "lost_level": "had no unit of some covariate level or combination, and keep the main fit's coefficients "
            "for it, which understates its error",
            "not_converged": "did not converge, and are left out",
        }
        events = [f"{counts[key]:,} {words}" for key, words in handling.items() if counts[key]]
        summary = "; ".join(events) or "all converged, and none lost a category or a level"
        notes = [scheme.note, *self.run.model.notes]
        return [*map(Aside, notes), (str if events else Aside)(f"Of {counts['replicates']:,} replicates, {summary}.")]

    def table(self, domains: Domains, question: Question, progress: Progress) -> pd.DataFrame:
        scheme, fits = self.scheme_of(self.run), (self.parameters, self.converged)
        table = comparison_table(self.method, self.run, scheme, *fits, domains, question, self.workers, progress)
        table.attrs["notices"] += self._notices(scheme)
        return table


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """Made by `Engine.resample`. It keeps each replicate's fit, so a new domain needs no refit."""

    method: str
    estimator: str
    _run: Refits | Holdout

    @property
    def counts(self) -> dict[str, int]:
        """How many replicates there are, and how many of them needed special handling."""
        return self._run.counts

    @spelling_checked
    def validate(
        self,
        by: Sequence[str] | str | None = None,
        where: Filter | None = None,
        *,
        domains: Mapping[str, Filter] | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        confidence: float = 0.95,
        progress: Progress = quietly,
    ) -> pd.DataFrame:
        """The linearised GMSE and CV beside this method's, with their simulation errors."""
        return self._table(by, where, domains, Asked.of(categories, measure, among, confidence=confidence), progress)

    def _table(
        self,
        by: Sequence[str] | str | None,
        where: Filter | None,
        domains: Mapping[str, Filter] | None,
        asked: Asked,
        progress: Progress,
    ) -> pd.DataFrame:
        question = question_for(self._run.fitted, replace(asked, estimator=self.estimator))
        rows = plain_rows("Validation", self._run.fitted, by, where, domains)[1]
        check_size(rows, question)
        table = self._run.table(rows, question, progress)
        table.attrs.update(self.counts)
        if question.among:
            table.attrs["among"] = list(question.among)
        table.attrs["notices"] += [_BENCHMARKED] * (self._run.fitted.project.estimator == "benchmarked")
        return table


def check_size(rows: Domains, question: Question) -> None:
    question.refuse_values("Validation")
    if (size := len(rows) * len(question.columns)) > limits.VALIDATED_ROWS:
        raise GmseError(
            f"This table has {size:,} rows, and {limits.VALIDATED_ROWS:,} can be validated at once. Break down by "
            "fewer variables, or filter first."
        )


def default_replicates(method: str, estimator: str) -> int:
    return MODELS[estimator].default_replicates or DEFAULT_REPLICATES[method]


def resample(
    fitted: Fitted,
    method: str,
    estimator: str | None,
    replicates: int | None,
    seed: int,
    workers: int | None,
    progress: Progress,
) -> Replicates:
    method, seed = str(method).replace("_", "-"), whole(0)("seed", seed)
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method != "holdout":
        fitted.project.refuse_quantity(f"The method '{method}'", "Use 'holdout', which checks the published error.")
    if method != "holdout" and not fitted.project.linked:
        raise GmseError(
            f"The method '{method}' redraws the register's units, which needs a linked sample. Use 'holdout'."
        )
    if estimator is None:
        estimator = ESTIMATORS[fitted.project.estimator].validated_as
    if estimator not in REFITTED:
        choices = " or ".join(map(repr, REFITTED))
        raise GmseError(f"Validation refits a model, so its estimator is {choices}, not {quoted([estimator])}.")
    fitted = fitted.on_single_cells("Validation")
    if method == "holdout":
        return Replicates(method, estimator, hold_out(fitted, seed, progress))
    size = default_replicates(method, estimator) if replicates is None else whole(4)("replicates", replicates)
    n_groups = isqrt(size) if method == "monte-carlo" else 1  # G × M is as near to a square as can be
    run = Run(MODELS[estimator](fitted), (n_groups, -(-size // n_groups)), seed)
    most = min(limits.REPLICATES, limits.REPLICATE_COEFFICIENTS // run.model.n_parameters)
    if size > most:
        raise GmseError(f"This model can be resampled {most:,} times at most, not {size:,}. Ask for fewer replicates.")
    workers = None if workers is None else whole(1)("workers", workers)
    return Replicates(method, estimator, refit_all(method, run, SCHEMES[method], workers, progress))


def refit_all(
    method: str, run: Run, scheme_of: Callable[[Run], Scheme], workers: int | None = None, progress: Progress = quietly
) -> Refits:
    """Draw every replicate and refit the model to it."""
    scheme, design = scheme_of(run), run.model.fitted.model.design
    pattern_of_row = np.zeros(len(run.model.probabilities), dtype=np.intp)
    pattern_of_row[run.model.row_of_cell] = design.pattern_of_cell

    def work(numbers: range) -> tuple[Floats, Mask, int, int]:
        counts = np.array([scheme.counts(number) for number in numbers])
        sizes = np.array([sums(pattern_of_row, item, len(design)) for item in counts.sum(axis=2)])
        # If the patterns that all the replicates share determine every prediction, each replicate's do.
        at_risk = sizes if undetermined(design.matrix, sizes.min(axis=0)).any() else ()
        lost_level = sum(bool(undetermined(design.matrix, item).any()) for item in at_risk)
        lost_category = int((counts.sum(axis=1) == 0).any(axis=1).sum())
        randoms = [run.random(PRIOR, number) for number in numbers]
        return *run.model.refit(counts, randoms, scheme.keeps_outcomes), lost_category, lost_level

    parts = in_order(work, run.batches(), workers, lambda done: progress(done, "Refitting the model"))
    parameters, converged, lost_category, lost_level = zip(*parts, strict=True)
    if sum(item.sum() for item in converged) < max(2, sum(map(len, converged)) / 2):
        raise GmseError("Most replicates did not converge. Merge rare categories or levels, or use fewer covariates.")
    fits = np.concatenate(parameters), np.concatenate(converged), sum(lost_category), sum(lost_level)
    return Refits(method, run, scheme_of, *fits, workers)
