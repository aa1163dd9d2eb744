"""Find the register's level that a name in the benchmarks' file stands for."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gmse_core.cells.benchmarks.figures import FOOTNOTE
from gmse_core.cells.data import MISSING, Cells
from gmse_core.cells.times import find_period
from gmse_core.lazy import lazy
from gmse_core.project.settings import Project
from gmse_core.text import folded, level_key, tidy

ALL = -1
_TOTAL = (
    r"(?:grand )?tota+l(?:e|es|t|i)?|all|_t|(?:ins)?gesamt|ensemble|both sexes|all (?:ages|areas|categories|persons)"
)
_BESIDE_TOTAL = re.compile(rf"(?i)(?:{_TOTAL}|subtotal)[ ,:]+(.+)|(.+?)[ ,:]+(?:{_TOTAL}|subtotal)")
_UNKNOWN = frozenset(map(folded, ["missing", "unknown", "not known", "not stated", "(blank)", "_U", "non indicato"]))


class Level(NamedTuple):
    """What a name stands for."""

    variable: str
    code: int  # or ALL; the project's sums of categories follow the categories
    part: str = ""  # the label of one part of a merged level


@dataclass(frozen=True, eq=False)
class Names:
    """The names of one variable's levels, or of the outcome's categories."""

    variable: str
    cells: Cells
    project: Project

    @lazy
    def levels(self) -> tuple[str, ...]:
        if self.variable == self.project.outcome:
            return (*self.cells.categories, *self.project.sums)
        return tuple(self.cells.variables[self.variable].levels)

    @lazy
    def parts(self) -> Mapping[int, list[str]]:
        """The labels of each merged level's parts, by its code."""
        found = defaultdict(list)
        for label, level in self.cells.origins.get(self.variable, {}).values():
            found[level].append(label)
        return {code: found[level] for code, level in enumerate(self.levels) if len(found[level]) > 1}

    @lazy
    def missing(self) -> Level | None:
        """The level of the units that have no value."""
        return self._known.get(level_key(MISSING))

    @lazy
    def _known(self) -> dict[str, Level]:
        """By code, label and name. A part that has its merged level's name is found as that part."""
        position = {level: code for code, level in enumerate(self.levels)}
        origins = [
            (code, label, Level(self.variable, position[level], label if position[level] in self.parts else ""))
            for code, (label, level) in self.cells.origins.get(self.variable, {}).items()
            if level in position
        ]
        named = [
            *((text, found) for code, label, found in origins for text in (code, label)),
            *((level, Level(self.variable, code)) for level, code in position.items()),
            *((label, found) for _, label, found in origins if label == self.levels[found.code]),
        ]
        known = {key(text): found for key in (level_key, str) for text, found in named}
        # A spreadsheet drops the leading zeros of a code.
        return {key.lstrip("0") or "0": found for key, found in known.items() if key.isdigit()} | known

    def own(self, text: str) -> Level | None:
        """The level of this name, in any spelling and with any footnote mark."""
        bare = re.sub(rf"(?: ?(?:{FOOTNOTE}))+$", "", text)
        # A key would read the footnote of "Zone 1²" as a digit.
        for spelling in (bare,) if text[-1:].isdigit() and not text[-1:].isdecimal() else (text, bare):
            if found := self._known.get(text) or self._known.get(level_key(spelling)):
                return found
        if self.variable == self.cells.period and bare and (period := find_period(bare, self.levels)):
            return Level(self.variable, self.levels.index(period))
        return None

    def find(self, text: str) -> Level | None:
        """Also a word for all levels or for none, and a subtotal's name, such as a region's among its provinces."""
        if found := self.own(text := tidy(text)):
            return found
        if re.fullmatch(rf"(?i)(?:{_TOTAL})(?: ?(?:{FOOTNOTE}))*:?", text):
            return Level(self.variable, ALL)
        if folded(text) in _UNKNOWN and self.missing:
            return self.missing
        if beside := _BESIDE_TOTAL.fullmatch(text):
            text = beside[1] or beside[2]
            if found := self.own(text):
                return found._replace(part="") if found.part == self.levels[found.code] else found
        wider = [found for names in self._coarser if (found := names.own(text))]
        return wider[0] if len(wider) == 1 else None

    @lazy
    def _coarser(self) -> list["Names"]:
        variables = self.cells.variables
        if (own := variables.get(self.variable)) is None or self.variable == self.cells.period:
            return []
        others = (item for item in variables.values() if item is not own and item.name != self.cells.period)
        return [Names(item.name, self.cells, self.project) for item in others if item.follows_from(own)]
