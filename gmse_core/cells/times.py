"""Periods' names read as times: for their order, and for PX and SDMX, which have their own ways to write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

_YEAR, _GAP = r"(?P<year>[12]\d{3})", "[-_/. ]?"
# By PX's letter for the frequency: the letters that people write, the parts of a year, and SDMX's form of a part.
_FREQUENCIES = {
    "H": ("[HS]", 2, "-S{}"),
    "Q": ("[QTK]", 4, "-Q{}"),
    "M": ("M?", 12, "-{:02}"),
    "W": ("W", 53, "-W{:02}"),
}
_DATE = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}")
_ISO_DATE = re.compile(rf"{_YEAR}-\d\d-\d\d([ T].*)?")


@dataclass(frozen=True)
class Times:
    frequency: str  # A, H, Q, M or W; or D for days, which PX does not have
    px: list[str]
    sdmx: list[str]

    @property
    def are_consecutive(self) -> bool:
        """Whether each period comes right after the one before it."""
        last = {"H": 2, "Q": 4, "M": 12, "W": 52}.get(self.frequency, 1)
        parts = [(int(text[:4]), int(text[4:] or 1)) for text in self.px]
        return all(
            following == (year, number + 1) or (number >= last and following == (year + 1, 1))
            for (year, number), following in pairwise(parts)
        )


def read_times(levels: Sequence[str]) -> Times | None:
    """None unless all are years, or all are the same kind of part of a year, such as 2023Q1 or 2023-01."""
    if all(re.fullmatch(_YEAR, level) for level in levels):
        return Times("A", list(levels), list(levels))
    if all(re.fullmatch(rf"{_YEAR}-\d\d-\d\d", level) for level in levels):
        return Times("D", [level.replace("-", "") for level in levels], list(levels))
    for frequency, (letters, most, form) in _FREQUENCIES.items():
        # Without a letter a month has two digits: 2023-1 may be a quarter.
        part = r"(?P<part>\d\d|(?<=[A-Z])\d)"
        forms = f"{_YEAR}{_GAP}{letters}{part}", f"{letters}{part}{_GAP}{_YEAR}"
        found = [re.fullmatch(forms[0], level.upper()) or re.fullmatch(forms[1], level.upper()) for level in levels]
        parts = [(item["year"], int(item["part"])) for item in found if item and 1 <= int(item["part"]) <= most]
        # 2010/11 is a school year, not a November.
        are_spans = frequency == "M" and all((int(year) + 1) % 100 == number for year, number in parts)
        if len(set(parts)) == len(levels) and not (are_spans and "M" not in "".join(levels).upper()):
            px = [f"{year}{number:0{len(str(most))}}" for year, number in parts]
            return Times(frequency, px, [year + form.format(number) for year, number in parts])
    return None


def time_order(levels: Sequence[str]) -> list[str] | None:
    """The periods from the first to the latest. None if their names do not tell that."""
    if times := read_times(levels):
        return _sorted_by(times.px, levels)
    if all(map(_ISO_DATE.fullmatch, levels)):
        return sorted(levels)
    if len(dates := [found for level in levels if (found := _DATE.fullmatch(level))]) == len(levels):
        # The day or the month may come first. The order must be the same in each reading that is possible.
        readings = ([(int(date[3]), int(date[month]), int(date[3 - month])) for date in dates] for month in (1, 2))
        orders = {tuple(_sorted_by(keys, levels)) for keys in readings if all(key[1] <= 12 for key in keys)}
        return list(orders.pop()) if len(orders) == 1 else None
    years = [found[0] for level in levels if (found := re.search(rf"(?<!\d){_YEAR}(?!\d)", level))]
    if len(set(years)) == len(levels):  # such as 2010/11, or October 2021
        return _sorted_by(years, levels)
    parts = [re.split(r"([0-9]{1,3})", level) for level in levels]
    if all(len(part) == 3 for part in parts) and len({(part[0], part[2]) for part in parts}) == 1:  # wave 1, wave 2
        return _sorted_by([int(part[1]) for part in parts], levels)
    return None


def find_period(text: str, levels: Sequence[str]) -> str | None:
    """The register's period that a spelling such as "2023 Q4" or "Q4 2023" means. None unless there is just one."""
    if text in levels:
        return text
    wanted = read_times([text.strip()])
    found = [level for level in levels if wanted and read_times([level]) == wanted]
    return found[0] if len(found) == 1 else None


def _sorted_by(keys: Sequence[Any], levels: Sequence[str]) -> list[str]:
    return [level for _, level in sorted(zip(keys, levels, strict=True))]
