"""Withhold enough further cells that no small domain follows from the table's margins.

This is the hypercube method. A cube picks, in each dimension, a second level or the total. Adding 1 and −1 to its
inner corners by turns changes its corners and no other cell of the table. So if all its corners are withheld, the
published cells fit more than one value of each. Every withheld cell lies in such a cube.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask

TOTAL = -1
Key = tuple[int, ...]
# How many neighbours of each kind are tried in each dimension. The total is always tried, and always works.
_NEIGHBOURS = 3
_MARGIN_COST = 20


def protect(codes: Ints, units: Floats, minimum: int) -> Mask:
    """`codes` (domains × dimensions) lists every non-empty domain and all margins. Returns which to withhold."""
    if not (units < minimum).any():
        return np.zeros(len(units), dtype=bool)
    keys = list(map(tuple, codes.tolist()))
    table = _Table(dict(zip(keys, units.tolist(), strict=True)))
    # Margins first: their cubes cover inner cells too.
    for key in sorted((key for key in keys if table.units[key] < minimum), key=lambda key: (-key.count(TOTAL), key)):
        table.cover(key)
    while sibling := list(table.siblings_of_small_groups(minimum)):
        for key in sibling:
            table.cover(key)
    return np.array([key in table.hidden for key in keys])


def _put(key: Key, axis: int, level: int) -> Key:
    return (*key[:axis], level, *key[axis + 1 :])


class _Table:
    def __init__(self, units: dict[Key, float]) -> None:
        self.units, self.everyone = units, max(units.values())
        self.hidden: set[Key] = set()
        # By a margin and the axis that it sums over: the cells that it sums, smallest first; and those withheld.
        self.lines: dict[tuple[Key, int], list[Key]] = defaultdict(list)
        self.hidden_in: dict[tuple[Key, int], list[Key]] = defaultdict(list)
        for key in sorted(units, key=units.__getitem__):
            for line in self._lines_of(key):
                self.lines[line].append(key)

    @staticmethod
    def _lines_of(key: Key) -> Iterator[tuple[Key, int]]:
        return ((_put(key, axis, TOTAL), axis) for axis, level in enumerate(key) if level != TOTAL)

    def cover(self, key: Key) -> None:
        """Withhold the cheapest cube that holds this cell."""
        if key in self.hidden:
            return
        inner = key
        while TOTAL in inner:
            inner = self.lines[inner, inner.index(TOTAL)][0]
        options = [
            [TOTAL] if level == TOTAL else [*self._neighbours(inner, axis), TOTAL] for axis, level in enumerate(key)
        ]
        best, lowest = [key], np.inf
        for other in product(*options):
            corners = list(product(*zip(inner, other, strict=True)))
            cost = self._cost(corners, lowest)
            if cost < lowest and self._can_move(inner, corners):
                best, lowest = corners, cost
        for corner in best:
            if corner not in self.hidden:
                self.hidden.add(corner)
                for line in self._lines_of(corner):
                    self.hidden_in[line].append(corner)

    def _neighbours(self, inner: Key, axis: int) -> list[int]:
        line = (_put(inner, axis, TOTAL), axis)
        shown = (key for key in self.lines[line] if key not in self.hidden and key != inner)
        keys = [*self.hidden_in[line][-_NEIGHBOURS:], *islice(shown, _NEIGHBOURS)]
        return [key[axis] for key in keys if key != inner]

    def _cost(self, corners: list[Key], enough: float) -> float:
        """Few cells, small cells, and margins last. An empty domain is known to be empty, so it is no corner."""
        cost = 0.0
        for corner in corners:
            if corner not in self.units or cost >= enough:
                return np.inf
            if corner not in self.hidden:
                cost += (1 + self.units[corner] / self.everyone) * _MARGIN_COST ** corner.count(TOTAL)
        return cost

    def _can_move(self, inner: Key, corners: list[Key]) -> bool:
        """A domain in the table has at least one unit, so the corners that lose one must all have two."""
        stuck = {
            sum(a != b for a, b in zip(corner, inner, strict=True)) % 2
            for corner in corners
            if TOTAL not in corner and self.units[corner] < 2
        }
        return len(stuck) < 2

    def siblings_of_small_groups(self, minimum: int) -> Iterator[Key]:
        """A published margin gives away the sum of its withheld cells, which must not be a small domain itself."""
        for line, hidden in self.hidden_in.items():
            if line[0] not in self.hidden and 0 < sum(map(self.units.__getitem__, hidden)) < minimum:
                yield next(key for key in self.lines[line] if key not in self.hidden)
