"""The points, a block at a time. Their probabilities are computed as they are needed, and are not stored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmse_core.arrays import Floats, Ints, run_edges, stable_order, sums
from gmse_core.lazy import lazy
from gmse_core.model.sums.grouping import Grouping
from gmse_core.model.sums.pieces import Runs

_NUMBERS_AT_ONCE = 500_000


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

    def of_groups(self, values: NDArray[Any]) -> NDArray[Any]:
        """From groups to points, on the last axis. A row lies within one group."""
        group = self.grouping.of_cell.take(self.cell.take(self._edges[:-1]))
        return values.take(group, axis=-1).repeat(np.diff(self._edges), axis=-1)

    @lazy
    def pattern(self) -> Ints:
        return self.grouping.design.pattern_of_cell.take(self.cell)

    @lazy
    def _edges(self) -> Ints:
        return run_edges(self.row[1:] != self.row[:-1], length=len(self.row))

    @lazy
    def rows(self) -> Ints:
        return self.row.take(self._edges[:-1])

    def row_products(self, left: Floats, right: Floats) -> Floats:
        """Σ left · rightᵀ over each row's points, (rows × left × right). Rows of one length are multiplied at once."""
        lengths, found = np.diff(self._edges), np.empty((len(self.rows), len(left), len(right)))
        for start, stop in pairwise(run_edges(lengths[1:] != lengths[:-1], length=len(lengths)).tolist()):
            own = slice(self._edges[start], self._edges[stop])
            one, other = (item[:, own].reshape(len(item), stop - start, -1) for item in (left, right))
            np.matmul(one.transpose(1, 0, 2), other.transpose(1, 2, 0), out=found[start:stop])
        return found

    def values(self, name: str) -> Floats:
        return self.grouping.pools.values[name].take(self.point)

    def weights(self, name: str) -> Floats:
        """Each point's weight under one of `Cells.weighting`."""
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
            found += self.of_groups(slopes) * np.where(change == change, change, 0)
        return found

    @lazy
    def shares(self) -> Floats:
        """The paper's probabilities p, (categories × points)."""
        found = self.of_groups(self.logits)
        found += np.dot(self.coefficients, self.numbers)  # with one column, `@` takes three times as long
        found -= found.max(axis=0)
        np.exp(found, out=found)
        found /= found.sum(axis=0)
        return found


# Makes some points when they are needed, so that only a few are held at a time.
Block = Callable[[], Points]


def point_blocks(grouping: Grouping, logits: Floats, coefficients: Floats, runs: Runs) -> list[Block]:
    """The rows are taken in the order of their lengths, so that a block has few different ones."""
    lengths = sums(runs.row, runs.lengths, 0).astype(np.int64)
    runs = runs.at(stable_order(lengths.take(runs.row), int(lengths.max(initial=0))))
    size = max(64, 2 * _NUMBERS_AT_ONCE // len(logits) ** 2)
    n_points = int(runs.points.offsets[-1])

    def block(start: int) -> Points:
        return Points(grouping, logits, coefficients, *runs.between(start, min(start + size, n_points)))

    return [partial(block, start) for start in range(0, n_points, size)]
