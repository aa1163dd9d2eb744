"""The one reader of periods: for guessing the period's column, for their order, for published totals and for exports.

A name such as 2010-11 or 01/02/2024 can be read in several ways. Only the ways that fit all of a register's periods
count, and an answer is given only if those agree.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gmse_core.cells.calendar_words import FREQUENCY_OF, PARTS, tokens
from gmse_core.cells.period_names import Period, readings

# By frequency: how PX and SDMX write a year and its parts.
_FORMS = {
    "A": ("{}", "{}"),
    "H": ("{}{}", "{}-S{}"),
    "Q": ("{}{}", "{}-Q{}"),
    "M": ("{}{:02}", "{}-{:02}"),
    "W": ("{}{:02}", "{}-W{:02}"),
    "D": ("{}{:02}{:02}", "{}-{:02}-{:02}"),
}
# Also of the Persian, Hijri and Buddhist calendars.
_ANY_YEAR = re.compile(r"(?<![0-9])(1[3-9]|2[0-5])[0-9]{2}(?![0-9])")
_WAVES = frozenset(tokens("wave round sweep cycle edition ondata edizione ciclo onda ola ronda vague welle runde golf"))
# Quarters, months, weeks and years of two digits start again after so many.
_CYCLES = (4, 12, 53, 100)


@dataclass(frozen=True)
class Times:
    frequency: str  # A, H, Q, M or W; or D for days, which PX does not have
    px: list[str]
    sdmx: list[str]

    @property
    def are_consecutive(self) -> bool:
        """Whether each period comes right after the one before it."""
        last = min(52, PARTS[self.frequency][0]) if self.frequency in PARTS else 1
        parts = [(int(text[:4]), int(text[4:] or 1)) for text in self.px]
        return all(
            following == (year, number + 1) or (number >= last and following == (year + 1, 1))
            for (year, number), following in pairwise(parts)
        )


def read_times(levels: Sequence[str]) -> Times | None:
    """None unless all are years, days, or the same kind of part of a year, such as 2023Q1 or Oct 2023."""
    ways = _ways_to_read(levels)
    if any(periods[0].kind == "span 1" for periods in ways):  # a lone 2010-11 may be a school year or a November
        return None
    standard = {periods for periods in ways if {period.kind for period in periods} in ({kind} for kind in _FORMS)}
    if len(standard) != 1 or len(set(periods := standard.pop())) < len(levels):
        return None
    px, sdmx = ([form.format(*period.when) for period in periods] for form in _FORMS[periods[0].kind])
    return Times(periods[0].kind, px, sdmx)


def find_period(text: str, levels: Sequence[str]) -> str | None:
    """The register's period that a spelling such as "2023 Q4" or "Q4 2023" means. None unless there is just one."""
    if text in levels:
        return text
    wanted, ways = set(readings(text).values()), _ways_to_read(levels)
    meanings = [{way[i] for way in ways} or set(readings(level).values()) for i, level in enumerate(levels)]
    possible = {level: own for level, own in zip(levels, meanings, strict=True) if not _are_swapped(text, level)}
    found = [level for level, own in possible.items() if own & wanted]
    # Spreadsheets and SAS store a month as its first day.
    found = found or [
        level for level, own in possible.items() if _first_days(own) & wanted or own & _first_days(wanted)
    ]
    return found[0] if len(found) == 1 else None


def years_of(levels: Sequence[str]) -> list[int] | None:
    """The year in which each period begins. None unless all are times of one kind, such as 2021/22 or 2023-1."""
    ways = _ways_to_read(levels)
    return [int(period.when[0]) for period in ways[0]] if ways else None


def time_order(levels: Sequence[str]) -> list[str] | None:
    """The periods from the first to the latest. None if their names leave any doubt of that."""
    if ways := _ways_to_read(levels):
        orders = {_sorted_by([period.when for period in periods], levels) for periods in ways}
        order = orders.pop() if len(orders) == 1 else None
    elif all(years := list(map(_ANY_YEAR.search, levels))):  # such as Spring 2021 and Autumn 2022
        order = _sorted_by([year and year[0] for year in years], levels)
    else:
        order = _counted_order(levels)
    return None if order is None else list(order)


def _ways_to_read(levels: Sequence[str]) -> list[tuple[Period, ...]]:
    """The levels' periods, under each convention that fits them all.

    A name that has only one meaning fits any convention, so Oct 2023 may stand beside 2023M11.
    """
    found = list(map(readings, levels))
    conventions = dict.fromkeys(key for own in found for key in own)
    ways = [tuple(own[key] for own in found) for key in conventions if all(key in own for own in found)]
    if not ways and levels:
        meanings = [{period for period in own.values() if period.kind in _FORMS} for own in found]
        if all(len(own) == 1 for own in meanings) and len({min(own).kind for own in meanings}) == 1:
            return [tuple(map(min, meanings))]
    # 2009-10 and 2010-11 are two school years, not an October and a November.
    spans = [periods for periods in ways if periods[0].kind.startswith("span") and len(levels) > 1]
    return spans or list(dict.fromkeys(ways))


def _are_swapped(first: str, second: str) -> bool:
    """Whether two dates are one only if one of them is read day first and the other month first."""
    days = [readings(name).get("day first") for name in (first, second)]
    return None not in days and days[0] != days[1]


def _first_days(periods: set[Period]) -> set[Period]:
    return {Period("D", (*period.when, 1)) for period in periods if period.kind == "M"}


def _counted_order(levels: Sequence[str]) -> tuple[str, ...] | None:
    """Of names that differ in one number, if it counts the periods. It does not in T423, or in FY99 and FY00."""
    parts = [re.split(r"([0-9]{1,9})", level) for level in levels]
    if any(len(part) != 3 for part in parts) or len({(part[0], part[2]) for part in parts}) != 1:
        return None
    numbers, words = [int(part[1]) for part in parts], set(tokens(f"{parts[0][0]} {parts[0][2]}"))
    widest = max((later - earlier for earlier, later in pairwise(sorted(numbers))), default=1)
    # Numbers may have started again if the step from the highest round to the lowest is no wider than the others.
    may_wrap = any(max(numbers) <= cycle <= max(numbers) - min(numbers) + widest for cycle in _CYCLES)
    is_doubtful = may_wrap or max(numbers) > 99 or bool(words & FREQUENCY_OF.keys())
    return _sorted_by(numbers, levels) if widest == 1 or words & _WAVES or not is_doubtful else None


def _sorted_by(keys: Sequence[Any], levels: Sequence[str]) -> tuple[str, ...] | None:
    """None if two levels have the same key."""
    if len(set(keys)) < len(levels):
        return None
    return tuple(level for _, level in sorted(zip(keys, levels, strict=True)))
