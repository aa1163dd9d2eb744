"""Protect a table together with all the coarser ones: its margins, and those of the variables that its own nest in.

Tables are settled from the coarsest down, and a finer one keeps what they have decided. So a domain has one status
in every table, whichever of them is asked for.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, group, one_per_row, sums
from gmse_core.cells.data import Cells
from gmse_core.release.moves import Axis, Margin, Move, Mover

# A table is named by its variables, with all that they nest in.
Names = frozenset[str]
# Each further variable may double the number of coarser tables.
_MOST_COARSER = 3


def nesting(cells: Cells, names: Collection[str]) -> dict[str, Names]:
    """Each variable, and each that one of them nests in, with itself and all that it nests in."""
    varying = sorted((item for item in cells.variables.values() if len(item.levels) > 1), key=lambda v: -len(v.levels))

    def above(name: str) -> list[str]:
        own = cells.variables[name]
        return [item.name for item in varying if len(item.levels) <= len(own.levels) and item.follows_from(own)]

    kept = {*names, *(other for name in names for other in above(name)[: _MOST_COARSER + 1])}
    return {name: frozenset(kept.intersection(above(name))) for name in cells.variables if name in kept}


@dataclass(frozen=True, eq=False)
class _Table:
    row: Ints  # of each of the finest domains
    hidden: dict[Names, Mask]  # its own cells, and those of the coarser tables as it shows them
    moves: list[Move]


class Protection:
    def __init__(
        self,
        above: Mapping[str, Names],
        codes: Mapping[str, Ints],
        facts: Floats,
        is_sensitive: Callable[[Floats], Mask],
        minimum: int,
    ) -> None:
        """`codes` and `facts` run over the finest domains. Facts add up, and the first is the number of units."""
        self._above, self._codes, self._facts, self._is_sensitive = above, codes, facts, is_sensitive
        self._minimum, self._tables = minimum, dict[Names, _Table]()
        subsets = (subset for size in range(len(above) + 1) for subset in combinations(above, size))
        for names in sorted(dict.fromkeys(map(self._closed, subsets)), key=len):
            self._tables[names] = self._settle(names)

    def withheld(self, names: Collection[str]) -> Mask:
        """For each of the finest domains: whether its domain in the table of these variables is withheld."""
        closed = self._closed(names)
        return self._tables[self._closed(self._above)].hidden[closed][self._tables[closed].row]

    def _closed(self, names: Collection[str]) -> Names:
        return frozenset(other for name in names for other in self._above[name])

    def _levels(self, names: Collection[str], rows: Ints) -> Ints:
        return group([codes[rows] for name, codes in self._codes.items() if name in names], len(rows))[0]

    def _settle(self, names: Names) -> _Table:
        row, member = group([codes for name, codes in self._codes.items() if name in names], len(self._facts))
        facts = one_per_row(row, np.ones(len(row)), len(member)).T @ self._facts
        units, coarser = facts[:, 0], {key: table for key, table in self._tables.items() if key < names}
        primary = (units < self._minimum) | self._is_sensitive(facts)
        margins = {
            key: Margin(
                table.row[member],
                np.any([other.hidden[key] for other in coarser.values() if key in other.hidden], axis=0),
            )
            for key, table in coarser.items()
        }
        if not (names and (primary.any() or any(margin.hidden.any() for margin in margins.values()))):
            moves: list[Move] = [{0: 1}] * bool(primary.any())
            return _Table(row, {names: primary} | {key: item.hidden for key, item in margins.items()}, moves)

        parents = [key for key in coarser if not any(key < other for other in coarser)]
        axes = [
            Axis(
                margins[key],
                self._levels(names - key, member),
                self._levels(self._closed(names - key) & key, member),
                units,
            )
            for key in parents
        ]
        mover = Mover(units, primary, list(margins.values()), axes)
        for key, axis in zip(parents, axes, strict=True):
            for move in coarser[key].moves:
                mover.lift(axis, move)
        mover.cover_margins()
        waiting = np.flatnonzero(primary).tolist() or list(self._beside_small_sums(mover, margins))
        while waiting:
            for cell in waiting:
                mover.cover(cell)
            waiting = list(self._beside_small_sums(mover, margins))
        return _Table(row, {names: mover.hidden} | {key: item.hidden for key, item in margins.items()}, mover.moves)

    def _beside_small_sums(self, mover: Mover, margins: Mapping[Names, Margin]) -> Iterator[int]:
        """A published margin gives away the sum of its withheld cells, which must not be a small domain itself.

        Nor may that of the cells whose margin in a table between the two is withheld too.
        """
        for key, margin in sorted(margins.items(), key=lambda item: -len(item[0])):
            between: Sequence[Mask | bool] = [
                True,
                *(item.hidden[item.row] for other, item in margins.items() if key < other),
            ]
            for counted in between:
                lost = sums(margin.row, mover.units * (mover.hidden & counted), len(margin.hidden))
                is_small = (lost > 0) & (lost < self._minimum) & ~margin.hidden
                shown = np.flatnonzero(is_small[margin.row] & ~mover.hidden & counted)
                if len(shown):
                    shown = shown[np.argsort(mover.units[shown], kind="stable")]
                    yield from shown[np.unique(margin.row[shown], return_index=True)[1]].tolist()
                    return
