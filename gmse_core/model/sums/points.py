"""The points, a block at a time. Their probabilities are computed as they are needed, and are not stored."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, run_edges
from gmse_core.lazy import lazy
from gmse_core.model.sums.grouping import Grouping
from gmse_core.model.sums.pieces import Runs

_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Points:
    """Some points, few enough to stay in the cache. Arrays have them on their last axis."""

    grouping: Grouping
    # Each group's logits without the varying columns, (categories × groups), and those columns' coefficients.
    logits: Floats
    coefficients: Floats
    point: Ints
    cell: Ints
    row: Ints

    @lazy
    def group(self) -> Ints:
        return self.grouping.of_cell.take(self.cell)

    @lazy
    def pattern(self) -> Ints:
        return self.grouping.design.pattern_of_cell.take(self.cell)

    @lazy
    def starts(self) -> Ints:
        """Of each row's points."""
        return run_edges(self.row[1:] != self.row[:-1], length=len(self.row))[:-1]

    def values(self, name: str) -> Floats:
        return self.grouping.pools.values[name].take(self.point)

    def weights(self, name: str) -> Floats:
        """Of one of `Cells.weighting`."""
        pools = self.grouping.pools
        if name == "inclusion" and pools.inclusion is not None:
            return pools.inclusion.take(self.point)
        return self.grouping.cells.weighting(name).take(self.cell) / pools.sizes.take(self.cell)

    @lazy
    def numbers(self) -> Floats:
        """The varying columns of the design."""
        found = self.grouping.numbers.take(self.pattern, axis=1)
        for name, slopes in self.grouping.slopes.items():
            change = self.values(name) - np.take(self.grouping.cells.variables[name].values, self.cell)  # type: ignore[arg-type]
            found += slopes.take(self.group, axis=1) * np.where(change == change, change, 0)
        return found

    @lazy
    def shares(self) -> Floats:
        """The paper's p."""
        found = self.logits.take(self.group, axis=1)
        found += self.coefficients @ self.numbers
        found -= found.max(axis=0)
        np.exp(found, out=found)
        found /= found.sum(axis=0)
        return found


@dataclass(frozen=True, eq=False)
class Block:
    """So many of the points of some runs. With `keep`, it remembers what was computed of them."""

    grouping: Grouping
    logits: Floats
    coefficients: Floats
    runs: Runs
    places: tuple[int, int]
    keep: bool

    def _make(self) -> Points:
        return Points(self.grouping, self.logits, self.coefficients, *self.runs.between(*self.places))

    @lazy
    def _kept(self) -> Points:
        return self._make()

    def points(self) -> Points:
        return self._kept if self.keep else self._make()


def point_blocks(grouping: Grouping, logits: Floats, coefficients: Floats, runs: Runs, keep: bool) -> list[Block]:
    size = max(64, 2 * _NUMBERS_AT_ONCE // len(logits) ** 2)
    n_points = int(runs.points.offsets[-1])
    places = ((start, min(start + size, n_points)) for start in range(0, n_points, size))
    return [Block(grouping, logits, coefficients, runs, item, keep) for item in places]
