"""What is asked of each domain, fitted to a register: its sums of categories as a matrix, and its estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, divide
from gmse_core.asked import Asked, CategorySums, Sum
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.lazy import lazy
from gmse_core.model.bands import Limits, with_size
from gmse_core.model.fitted import Fitted
from gmse_core.project import values
from gmse_core.table.estimation import Estimation
from gmse_core.table.estimators import Estimator, estimator_of
from gmse_core.table.measures import Measure, rate_columns
from gmse_core.table.median import Median, lines_of
from gmse_core.table.quantity import QuantityMeasure


@dataclass(frozen=True, eq=False)
class Question:
    """Made by `question_for`."""

    columns: tuple[str, ...]
    merge: Floats | None  # (categories × columns), where columns are sums of categories
    share: bool
    estimator: Estimator
    confidence: float
    # For a rate: the categories of its denominator, by name and as 1 or 0 for each category.
    among: tuple[str, ...] = ()
    denominator: Floats | None = None
    is_summed: bool = False  # whether the columns are the user's own sums of categories
    # For a quantity: the ranges whose units are counted, or none for its values. `merge` then has the bands' means.
    limits: Limits | None = None
    is_median: bool = False  # `limits` are then the lines that it is found from
    is_blurred: bool = False  # see `Median`
    outcome: str = ""

    @lazy
    def in_group(self) -> "Question":
        """For a group that another outcome defines. Its size is an estimate, so a share or a mean is a ratio."""
        if self.denominator is not None or not (self.share or self.is_median):
            return replace(self)
        merge = np.eye(len(self.columns)) if self.merge is None else self.merge
        return replace(self, merge=merge, denominator=np.ones(len(merge)))

    @lazy
    def _rates(self) -> tuple[Floats, Ints] | None:
        if self.denominator is None or self.merge is None:
            return None
        if self.limits is None:
            return rate_columns(self.merge, self.denominator)
        width = self.merge.shape[1]
        return with_size(self.merge), np.array([np.arange(width), width + np.arange(width), np.full(width, 2 * width)])

    @property
    def counted(self) -> Floats | None:
        """The sums of categories that must be estimated. A rate needs more than its own."""
        return self.merge if self._rates is None else self._rates[0]

    def measure(self, estimation: Estimation) -> Measure:
        """What the table shows, from an estimation of the `counted` totals."""
        own = self.in_group if estimation.group else self
        index = None if own._rates is None else own._rates[1]
        if self.limits is not None and self.is_median:
            return Median(estimation, True, index, limits=self.limits, is_blurred=self.is_blurred)
        if self.limits is not None:
            return QuantityMeasure(estimation, self.share, index, limits=self.limits)
        is_score = index is not None and self.merge is not None and self.has_values
        return Measure(estimation, self.share, index, (np.min(own.merge), np.max(own.merge)) if is_score else None)  # type: ignore[arg-type]

    def value(self, totals: Floats, units: Floats) -> Floats:
        """What the table would show if these were the `counted` totals of domains with so many units."""
        if self._rates is None:
            return divide(totals, units, np.nan) if self.share else totals
        own, rest = totals[..., self._rates[1][0]], totals[..., self._rates[1][1]]
        return divide(own, own + rest, np.nan)

    @property
    def has_values(self) -> bool:
        """Whether the figures are a quantity or a score, such as years of schooling, and no counts of units."""
        if self.limits is not None:
            return self.is_median or not self.limits
        return self.merge is not None and not np.isin(self.merge, (0, 1)).all()

    @property
    def measure_name(self) -> str:
        """A score's total over the domain's size is its mean, whichever word was used to ask for it."""
        if self.is_median:
            return "median"
        return "total" if not self.share else "mean" if self.has_values else "share"

    def refuse_values(self, what: str) -> None:
        if self.has_values and self.limits is None:
            raise GmseError(f"{what} is for counts of units, so its categories take no values. List their names alone.")

    @property
    def key(self) -> tuple[object, ...]:
        """The same for questions that get the same totals."""
        merge = None if self.merge is None else self.merge.tobytes()
        return self.outcome, self.estimator.name, merge, self.among, self.limits, self.is_median, self.confidence

    def totals(self) -> "Question":
        """The same columns as plain totals."""
        return replace(self, share=False, among=(), denominator=None)

    def single(self) -> "Question":
        """The total of each single category, or of each of a quantity's bands."""
        return replace(self.totals(), merge=None, limits=None, is_median=False)


def parse_question(
    fitted: Fitted,
    categories: CategorySums | None = None,
    measure: str = "total",
    estimator: str | None = None,
    confidence: float = 0.95,
    among: Sequence[str] | None = None,
) -> Question:
    """`question_for`, from the keywords of `Engine.estimate`."""
    return question_for(fitted, Asked.of(categories, measure, among, estimator, confidence))


def question_for(fitted: Fitted, asked: Asked) -> Question:
    """It is an error if the project lacks the estimator, a sum or a category that is asked for."""
    known, project = fitted.cells.categories, fitted.project
    estimator = estimator_of(project, asked.estimator or project.estimator)
    if isinstance(asked.categories, str) and asked.categories not in project.sums:
        raise unknown("sum", asked.categories, project.sums, "(the project's key 'sums' names them)")
    sums = asked.sums(project.sums)
    if project.has_quantity:
        return _of_quantity(fitted, asked, sums, estimator)
    if asked.measure == "median":
        raise GmseError(f"A median is of a quantity. If '{project.outcome}' is one, list it in the key 'numeric'.")
    inside = None if asked.among is None else _denominator(known, asked.among)
    # Among all categories, the denominator is the domain's known size, so the rate is the plain share.
    inside, is_summed = None if inside is None or inside.all() else inside, sums is not None
    names = () if inside is None else tuple(name for name, flag in zip(known, inside, strict=True) if flag)
    if names and sums is None:
        sums = tuple(_count_of(name, [name]) for name in names)
    merge = None if sums is None else _merge(known, sums)
    if merge is not None and inside is not None and not np.isin(merge, (0, 1)).all():
        raise GmseError("A rate counts units, so its categories take no values. List their names, or remove 'among'.")
    if merge is not None and inside is not None and (outside := np.flatnonzero(merge.any(axis=1) > inside)).size:
        raise GmseError(
            f"A rate's categories must be among those that it is of, but {quoted(known[k] for k in outside)} is not. "
            "Add it to 'among', or take it out of the sum."
        )
    columns = known if sums is None else tuple(name for name, _ in sums)
    share = asked.measure != "total"
    return Question(
        columns, merge, share, estimator, asked.confidence, names, inside, is_summed, outcome=project.outcome
    )


def _of_quantity(fitted: Fitted, asked: Asked, sums: Sequence[Sum] | None, estimator: Estimator) -> Question:
    name, bands, example = fitted.project.outcome, fitted.survey.bands, 'categories={"Poor": {"max": 9000}}'
    if asked.among is not None:
        fitted.project.refuse_quantity("'among'", f"For the share of units in a range, give {example}.")
    if sums is None and asked.measure == "share":
        raise GmseError(f"A share of '{name}' is that of the units in a range. Give one, as in {example}.")
    if sums is not None and asked.measure in ("mean", "median"):
        raise GmseError(
            f"A range of '{name}' has a 'total' or a 'share' of units, and no {asked.measure}. Change the measure, or "
            "leave the range out."
        )
    is_median = asked.measure == "median"
    limits = lines_of(bands) if is_median else tuple(_range(name, *item) for item in sums or ())
    columns, share = tuple(dict(sums or ())) or (name,), asked.measure in ("mean", "share")
    merge = bands.values(limits).pooled
    return Question(
        columns,
        merge,
        share,
        estimator,
        asked.confidence,
        is_summed=bool(sums),
        limits=limits,
        is_median=is_median,
        outcome=name,
    )


def _range(outcome: str, name: str, ends: Sequence[tuple[str, float]]) -> tuple[float, float]:
    if not dict(ends).keys() <= {"min", "max"}:
        raise GmseError(
            f"'{outcome}' is a quantity, so it has no categories. Give '{name}' a range, such as {{\"max\": 9000}}."
        )
    checked = values.limits(name, dict(ends))
    return checked.get("min", -np.inf), checked.get("max", np.inf)


def _count_of(name: str, categories: Sequence[str]) -> Sum:
    return name, tuple((category, 1.0) for category in categories)


def _denominator(categories: Sequence[str], among: Sequence[str]) -> Floats:
    inside = _merge(categories, [_count_of("among", among)])[:, 0]
    if inside.sum() < 2:
        raise GmseError("A rate is a share among two categories or more. List them all in 'among', its own included.")
    return inside


def _merge(categories: Sequence[str], sums: Sequence[Sum]) -> Floats:
    """Each category's value in each sum, (categories × sums). One that is left out has 0."""
    merge = np.zeros((len(categories), len(sums)))
    for column, (_, members) in enumerate(sums):
        for category, value in members:
            if category not in categories:
                raise unknown("category", category, categories)
            merge[categories.index(category), column] = value
    return merge
