"""What is asked of each domain, as one value. `table/question.py` fits it to a register's categories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from pandas.api.types import is_list_like

from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.limits import LARGEST_VALUE
from gmse_core.names import ESTIMATOR_OFFERS, MEASURES
from gmse_core.text import level_text

# A sum's categories, or the value of each; or for a quantity, the ends of a range.
Members = Sequence[str] | Mapping[str, float]
# Sums of categories by their names, or the name of one of the project's `sums`.
CategorySums = Mapping[str, Members] | str
# A sum's name, and each of its categories with its value.
Sum = tuple[str, tuple[tuple[str, float], ...]]


@dataclass(frozen=True)
class Asked:
    """Made once by `of`, from a call, flags, a link or a table's keys, and then handed on whole.

    It is hashable, and `keywords` is plain data for JSON, from which `of` makes it again.
    """

    categories: tuple[Sum, ...] | str | None = None  # None means each category on its own
    measure: str = "total"
    among: tuple[str, ...] | None = None  # for a rate, the categories of its denominator
    estimator: str | None = None  # None means the project's
    confidence: float = 0.95

    @classmethod
    def of(
        cls,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
    ) -> "Asked":
        """From the keywords of `Engine.estimate`. It checks all that needs no register."""
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        if estimator is not None and (not isinstance(estimator, str) or estimator not in ESTIMATOR_OFFERS):
            raise unknown("estimator", estimator, ESTIMATOR_OFFERS)
        if not isinstance(confidence, Real) or not 0.5 <= confidence < 1:
            raise GmseError(
                f"The confidence level is a fraction from 0.5 to below 1, such as 0.95, not {quoted([confidence])}."
            )
        if among is not None and measure != "share":
            raise GmseError(
                "'among' names the categories that a share is of, so it needs the measure 'share'. Add that."
            )
        sums = categories if categories is None or isinstance(categories, str) else _sums(categories)
        return cls(sums, measure, None if among is None else _categories(among), estimator, float(confidence))

    def sums(self, named: Mapping[str, Members]) -> tuple[Sum, ...] | None:
        """`categories`, with a name looked up among the project's sums."""
        if isinstance(self.categories, str):
            return _sums({self.categories: named[self.categories]})
        return self.categories

    @property
    def keywords(self) -> dict[str, Any]:
        """For the engine's public methods, and as the keys of a table in the project file."""
        keywords = {key: getattr(self, key) for key in QUESTION_KEYS}
        if isinstance(self.categories, tuple):
            keywords["categories"] = {name: _members(dict(values)) for name, values in self.categories}
        return keywords | {"among": None if self.among is None else list(self.among)}


QUESTION_KEYS = tuple(field.name for field in fields(Asked))


def _categories(names: Any) -> tuple[str, ...]:
    return tuple(str(level_text(name)) for name in (names if is_list_like(names) else [names]))


def _members(values: dict[str, float]) -> Members:
    return list(values) if set(values.values()) == {1} else values


def _sums(sums: Mapping[str, Members]) -> tuple[Sum, ...]:
    if not isinstance(sums, Mapping) or not sums:
        raise GmseError('Sums of categories look like {"Any degree": ["Bachelor", "Master"]}. Give at least one.')
    return tuple((str(name), tuple(_values(name, members).items())) for name, members in sums.items())


def _values(name: str, members: Members) -> dict[str, float]:
    """Each category's value in a sum. A listed category has 1."""
    if not (categories := _categories(members)):
        raise GmseError(f"The sum '{name}' has no category. List at least one.")
    if not isinstance(members, Mapping):
        return dict.fromkeys(categories, 1.0)
    values = dict(zip(categories, members.values(), strict=True))
    for category, value in values.items():
        if not isinstance(value, Real) or not abs(value) < LARGEST_VALUE:
            raise GmseError(
                f"In the sum '{name}', the value of {quoted([category])} must be a number under 10¹⁵ in size, "
                f"not {quoted([value])}."
            )
    return {category: float(value) for category, value in values.items()}
