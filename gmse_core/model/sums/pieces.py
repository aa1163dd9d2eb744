"""The groups in *pieces*: neighbouring points, whose sums are kept.

A group's points are in the order of a number. A range of it then has most pieces whole or not at all, and only the
points of those at its ends are added up anew.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, Ranges, Sparse, group, stable_order, sums
from gmse_core.lazy import lazy
from gmse_core.model.sums.grouping import Grouping, numbers_kept

# With eight categories and one number, 10,000 points are then 29 pieces.
_FINENESS = 8


@dataclass(frozen=True, eq=False)
class Runs:
    """Neighbouring points of one cell. Those that add to one row of sums follow each other."""

    first: Ints
    lengths: Ints
    cell: Ints
    row: Ints

    def at(self, kept: Mask | Ints) -> "Runs":
        return Runs(self.first[kept], self.lengths[kept], self.cell[kept], self.row[kept])

    @lazy
    def points(self) -> Ranges:
        return Ranges(self.first, self.lengths)

    def split(self, places: Ints) -> "Runs":
        """The same points, with a new run starting at each of these rising positions among them."""
        offsets = self.points.offsets
        after = np.searchsorted(offsets, places)
        is_new = offsets[after] != places
        edges = np.insert(offsets, after[is_new], places[is_new])
        parent = np.insert(np.arange(len(self.first)), after[is_new], after[is_new] - 1)
        first = (self.first - offsets[:-1])[parent] + edges[:-1]
        return Runs(first, np.diff(edges), self.cell[parent], self.row[parent])

    def between(self, start: int, stop: int) -> tuple[Ints, Ints, Ints]:
        """The point, the cell and the row of each of the points from position `start` to `stop`."""
        offsets = self.points.offsets
        runs = slice(int(np.searchsorted(offsets, start, side="right")) - 1, int(np.searchsorted(offsets, stop)))
        lengths = np.diff(offsets[runs.start : runs.stop + 1].clip(start, stop))
        shift, cell, row = (
            np.repeat(item, lengths) for item in (self.first[runs] - offsets[runs], self.cell[runs], self.row[runs])
        )
        return shift + np.arange(start, start + len(shift)), cell, row

    def shares(self, n_rows: int, sizes: Ints) -> Sparse:
        """The share of each cell's points that each row has, (rows × cells). `sizes` are the cells' points."""
        starts = np.searchsorted(self.row, np.arange(n_rows + 1))
        return Sparse((self.lengths / sizes.take(self.cell), self.cell, starts), (n_rows, len(sizes)))


@dataclass(frozen=True, eq=False)
class Pieces:
    """How the groups' points are divided into pieces."""

    grouping: Grouping
    runs: Runs  # of all points, with their pieces as rows
    group: Ints
    # So many pieces come first, and have all the cells with a sampled unit.
    n_of_sample: int

    @classmethod
    def of(cls, grouping: Grouping) -> "Pieces":
        """The pieces of these groups. Each *strand*, a large pool or a group's sampled or other cells, is cut evenly.

        A range's time goes with a piece's points, and the memory with the pieces times their sums. For a given memory,
        the time is least where a strand's pieces go with the root of its points.
        """
        cells, pools = grouping.cells, grouping.pools
        width, is_rest = numbers_kept(cells, len(grouping.varying)), cells.sampled == 0
        is_large = _FINENESS * pools.sizes > width
        strand, member = group([is_rest * 1, grouping.of_cell, is_large.cumsum() * is_large], len(cells))
        sizes = sums(strand, pools.sizes, len(member)).astype(np.int64)
        counts = np.minimum(np.ceil(_FINENESS * np.sqrt(sizes / width)).astype(np.int64), sizes)
        owner, within = np.repeat(np.arange(len(member)), counts), Ranges(0 * counts, counts).positions
        starts = (sizes.cumsum() - sizes)[owner] + within * sizes[owner] // counts[owner]

        cell = stable_order(strand, len(member))
        runs = Runs(pools.starts[cell], pools.sizes[cell], cell, cell).split(starts)
        first = np.searchsorted(runs.points.offsets, starts)
        runs = replace(runs, row=np.repeat(np.arange(len(starts)), np.diff(first, append=len(runs.cell))))
        return cls(grouping, runs, grouping.of_cell[member[owner]], int(counts @ ~is_rest[member]))

    def __len__(self) -> int:
        return len(self.group)

    @lazy
    def _first_runs(self) -> Ints:
        return np.searchsorted(self.runs.row, np.arange(len(self) + 1))

    def runs_of(self, pieces: Ints) -> Runs:
        first = self._first_runs[pieces]
        return self.runs.at(Ranges(first, self._first_runs[pieces + 1] - first).positions)

    @lazy
    def shares(self) -> Sparse:
        return self.runs.shares(len(self), self.grouping.pools.sizes)

    @lazy
    def extremes(self) -> dict[str, Floats]:
        """Each number's lowest and highest value, (2 × pieces)."""
        order = np.argsort(self.runs.first)

        def extreme(end: np.ufunc, values: Floats) -> Floats:
            of_runs = np.empty(len(order))
            of_runs[order] = end.reduceat(values, self.runs.first[order])
            return end.reduceat(of_runs, self._first_runs[:-1])

        numbers = self.grouping.pools.values.items()
        return {name: np.array([extreme(np.fmin, values), extreme(np.fmax, values)]) for name, values in numbers}
