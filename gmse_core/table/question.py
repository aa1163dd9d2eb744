"""What is asked of each domain: which categories, as totals, shares or rates, by which estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from gmse_core.arrays import Floats, Ints, divide
from gmse_core.domain.filters import as_list
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.lazy import lazy
from gmse_core.model.fitted import Fitted
from gmse_core.names import MEASURES
from gmse_core.table.estimation import Estimation
from gmse_core.table.estimators import ESTIMATORS, Estimator
from gmse_core.table.measures import Measure, rate_columns
from gmse_core.text import level_text

# A sum's categories, or the value of each.
Members = Sequence[str] | Mapping[str, float]
# Sums of categories by their names, or the name of one of the project's `sums`.
CategorySums = Mapping[str, Members] | str
_LARGEST_VALUE = 1e15


@dataclass(frozen=True, eq=False)
class Question:
    columns: tuple[str, ...]
    merge: Floats | None  # (categories × columns), where columns are sums of categories
    share: bool
    estimator: Estimator
    confidence: float
    # For a rate: the categories of its denominator, by name and as 1 or 0 for each category.
    among: tuple[str, ...] = ()
    denominator: Floats | None = None
    is_summed: bool = False  # whether the columns are the user's own sums of categories

    @lazy
    def _rates(self) -> tuple[Floats, Ints] | None:
        return None if self.denominator is None or self.merge is None else rate_columns(self.merge, self.denominator)

    @property
    def counted(self) -> Floats | None:
        """The sums of categories that must be estimated. A rate needs more than its own."""
        return self.merge if self._rates is None else self._rates[0]

    def measure(self, estimation: Estimation) -> Measure:
        """What the table shows, from an estimation of the `counted` totals."""
        return Measure(estimation, self.share, None if self._rates is None else self._rates[1])

    def value(self, totals: Floats, units: Floats) -> Floats:
        """What the table would show if these were the `counted` totals of domains with so many units."""
        if self._rates is None:
            return divide(totals, units, np.nan) if self.share else totals
        own, rest = totals[..., self._rates[1][0]], totals[..., self._rates[1][1]]
        return divide(own, own + rest, np.nan)

    @property
    def has_values(self) -> bool:
        """Whether some column is a score, such as years of schooling, and no count of units."""
        return self.merge is not None and not np.isin(self.merge, (0, 1)).all()

    @property
    def measure_name(self) -> str:
        """A score's total over the domain's size is its mean, whichever word was used to ask for it."""
        return "total" if not self.share else "mean" if self.has_values else "share"

    def refuse_values(self, what: str) -> None:
        if self.has_values:
            raise GmseError(f"{what} is for counts of units, so its categories take no values. List their names alone.")

    def totals(self) -> "Question":
        """The same columns as plain totals."""
        return replace(self, share=False, among=(), denominator=None)


def parse_question(
    fitted: Fitted,
    categories: CategorySums | None = None,
    measure: str = "total",
    estimator: str | None = None,
    confidence: float = 0.95,
    among: Sequence[str] | None = None,
) -> Question:
    """Without an estimator, the project's is used."""
    known = fitted.cells.categories
    estimator = fitted.project.estimator if estimator is None else estimator
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    if not isinstance(estimator, str) or estimator not in ESTIMATORS:
        raise unknown("estimator", estimator, ESTIMATORS)
    fitted.project.check_estimator(estimator)
    if not isinstance(confidence, Real) or not 0.5 <= confidence < 1:
        raise GmseError(
            f"The confidence level is a fraction from 0.5 to below 1, such as 0.95, not {quoted([confidence])}."
        )
    if isinstance(categories, str):
        if categories not in fitted.project.sums:
            raise unknown("sum", categories, fitted.project.sums, "(the project's key 'sums' names them)")
        categories = {categories: fitted.project.sums[categories]}
    inside = None if among is None else _denominator(known, among, measure)
    # Among all categories, the denominator is the domain's known size, so the rate is the plain share.
    inside, is_summed = None if inside is None or inside.all() else inside, categories is not None
    names = () if inside is None else tuple(name for name, flag in zip(known, inside, strict=True) if flag)
    categories = {name: [name] for name in names} if names and categories is None else categories
    merge = None if categories is None else _merge(known, categories)
    if merge is not None and inside is not None and not np.isin(merge, (0, 1)).all():
        raise GmseError("A rate counts units, so its categories take no values. List their names, or remove 'among'.")
    if merge is not None and inside is not None and (outside := np.flatnonzero(merge.any(axis=1) > inside)).size:
        raise GmseError(
            f"A rate's categories must be among those that it is of, but {quoted(known[k] for k in outside)} is not. "
            "Add it to 'among', or take it out of the sum."
        )
    columns = tuple(known if categories is None else map(str, categories))
    share, chosen = measure != "total", ESTIMATORS[estimator]
    return Question(columns, merge, share, chosen, float(confidence), names, inside, is_summed)


def _denominator(categories: Sequence[str], among: Sequence[str], measure: str) -> Floats:
    if measure != "share":
        raise GmseError("'among' names the categories that a share is of, so it needs the measure 'share'. Add that.")
    inside = _merge(categories, {"among": among})[:, 0] if len(as_list(among)) else np.zeros(1)
    if inside.sum() < 2:
        raise GmseError("A rate is a share among two categories or more. List them all in 'among', its own included.")
    return inside


def _merge(categories: Sequence[str], sums: Mapping[str, Members]) -> Floats:
    """Each category's value in each sum, (categories × sums). A listed category has 1, and one that is left out 0."""
    if not isinstance(sums, Mapping) or not sums:
        raise GmseError('Sums of categories look like {"Any degree": ["Bachelor", "Master"]}. Give at least one.')
    merge = np.zeros((len(categories), len(sums)))
    for column, (name, members) in enumerate(sums.items()):
        values = members if isinstance(members, Mapping) else dict.fromkeys(map(level_text, as_list(members)), 1)
        if not values:
            raise GmseError(f"The sum '{name}' has no category. List at least one.")
        for member, value in values.items():
            if (category := level_text(member)) not in categories:
                raise unknown("category", category, categories)
            if not isinstance(value, Real) or not abs(float(value)) < _LARGEST_VALUE:
                raise GmseError(
                    f"In the sum '{name}', the value of {quoted([category])} must be a number under 10¹⁵ in size, "
                    f"not {quoted([value])}."
                )
            merge[categories.index(category), column] = value
    return merge
