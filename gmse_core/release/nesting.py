"""Find which variables nest in which, as municipalities do in provinces, wholly or in part."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmse_core.arrays import Floats, Ints, Mask, group, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.errors import quoted
from gmse_core.lazy import lazy

Names = frozenset[str]
# A variable nests in part if this share of its levels do, beside those in the commonest coarse level.
_LEAST_SHARE = 1 / 8
# Each coarser variable may double the number of tables to protect, so only the finest few of a variable count.
_MOST_COARSER = 4


@dataclass(frozen=True, eq=False)
class Overlap:
    """The units that the levels of two variables share. Arrays run over the pairs of levels that share any."""

    fine: Ints
    coarse: Ints
    units: Floats
    minimum: int

    @lazy
    def straddling(self) -> Ints:
        """The fine levels that lie in more than one coarse level."""
        return np.flatnonzero(np.bincount(self.fine) > 1)

    @lazy
    def _nested(self) -> Floats:
        """For each coarse level: the share of all fine levels that lie within it. Tiny ones do not count."""
        is_large = sums(self.fine, self.units, 0) >= self.minimum
        within = (is_large & (np.bincount(self.fine) == 1))[self.fine]
        return np.bincount(self.coarse[within], minlength=1) / max(int(is_large.sum()), 1)

    @lazy
    def has_exceptions(self) -> bool:
        """Whether it is a hierarchy but for a few levels, or for levels with under half of the units."""
        is_few = len(self.straddling) <= max(2, len(np.unique(self.fine)) / 20)
        is_minor = self.units[np.isin(self.fine, self.straddling)].sum() < self.units.sum() / 2
        return bool(len(self.straddling) and np.count_nonzero(self._nested) > 1 and (is_few or is_minor))

    @lazy
    def nests_widely(self) -> bool:
        """Whether many fine levels nest, in several coarse ones. Villages with only state schools are all in one."""
        return bool(self._nested.sum() - self._nested.max() >= _LEAST_SHARE)

    @lazy
    def falls_apart(self) -> bool:
        """Whether some fine levels hold the same units as some coarse ones, but for fewer than the minimum."""
        n_fine = int(self.fine.max()) + 1
        largest = np.zeros(n_fine)
        np.maximum.at(largest, self.fine, self.units)
        kept = self.units >= np.minimum(largest[self.fine], self.minimum)
        size = n_fine + int(self.coarse.max()) + 1
        links = sparse.coo_array((self.units[kept], (self.fine[kept], n_fine + self.coarse[kept])), (size, size))
        part = connected_components(links, directed=False)[1]
        ends = part[self.fine], part[n_fine + self.coarse]
        inside = sums(ends[0], self.units * (ends[0] == ends[1]), size)
        across = sum(sums(end, self.units * (ends[0] != ends[1]), size) for end in ends)
        is_large = inside >= self.minimum
        return bool(is_large.sum() > 1 and (is_large & (across < self.minimum)).any())


class Nesting:
    """The hierarchies among the cells, or among those `inside` a filter."""

    def __init__(self, cells: Cells, minimum: int, inside: Mask | None = None, outcomes: Sequence[str] = ()) -> None:
        """`outcomes` are further dimensions of a table, which nest in nothing."""
        kept = slice(None) if inside is None or inside.all() else np.flatnonzero(inside)
        codes = {name: item.codes[kept] for name, item in cells.variables.items()}
        self._variables, self._codes, self._units, self._minimum = cells.variables, codes, cells.sizes[kept], minimum
        self._counts = {name: np.count_nonzero(np.bincount(item)) for name, item in codes.items()}
        # From the coarsest to the finest. A variable with one level breaks nothing down.
        self.order = sorted((name for name in codes if self._counts[name] > 1), key=self._counts.__getitem__)
        self.order[:0] = outcomes
        self._overlaps: dict[str, dict[str, Overlap]] = {name: {} for name in outcomes}

    def wholly_above(self, name: str) -> Names:
        """This variable, and all that it nests in without exception."""
        found = (other for other, overlap in self._related(name).items() if not len(overlap.straddling))
        return frozenset([name, *found]).intersection(self.order)

    def above(self, name: str) -> Names:
        """The coarser variables that this one nests in, also in part or by way of others."""
        coarser = [other for other in self._related(name) if self.order.index(other) < self.order.index(name)]
        return frozenset(coarser).union(*map(self.above, coarser))

    def around(self, names: Iterable[str]) -> list[str]:
        """These variables, and those whose tables are protected with theirs, from the coarsest to the finest."""
        found = set(names)
        for name in list(found):
            for others in (self.above(name), self.wholly_above(name) - {name}):
                found.update(sorted(others, key=self.order.index)[-_MOST_COARSER:])
        return [name for name in self.order if name in found]

    def notices(self, names: Iterable[str]) -> list[str]:
        """For each of these variables that nests but for some levels, a note that names them, with no figure."""
        found = []
        for name in names:
            for other, overlap in self._related(name).items():
                if other in self.above(name) and overlap.has_exceptions:
                    found.append(_notice(name, other, overlap, self._variables))
        return found

    def _related(self, name: str) -> dict[str, Overlap]:
        if name not in self._overlaps:
            others = (
                other for other in self.order if other != name and self._counts.get(other, np.inf) <= self._counts[name]
            )
            overlaps = {other: self._overlap(name, other) for other in others}
            self._overlaps[name] = {
                other: item
                for other, item in overlaps.items()
                if not len(item.straddling) or item.has_exceptions or item.nests_widely or item.falls_apart
            }
        return self._overlaps[name]

    def _overlap(self, name: str, other: str) -> Overlap:
        fine, coarse = self._codes[name], self._codes[other]
        pair, member = group([fine, coarse], len(fine))
        return Overlap(fine[member], coarse[member], sums(pair, self._units, len(member)), self._minimum)


def _notice(name: str, other: str, overlap: Overlap, variables: Mapping[str, Variable], most: int = 20) -> str:
    def described(level: int) -> str:
        within = quoted((variables[other].levels[code] for code in overlap.coarse[overlap.fine == level]), 4)
        return f"{quoted([variables[name].levels[level]])} ({within})"

    straddling = overlap.straddling.tolist()
    listed = ", ".join(map(described, straddling[:most])) + f" and {len(straddling) - most:,} more" * (
        len(straddling) > most
    )
    return (
        f"'{name}' nests in '{other}' except for {listed}. Their tables are still protected together. "
        "If different areas share a name, give each its own: a table by name adds them up."
    )
