"""Sums over sets of cells, which are all that the formulas need to know of a domain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, Matrix, Ranges, Sparse, added, in_rows, run_edges
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.multinomial import Model


@dataclass(frozen=True, eq=False)
class Sums:
    """`weights` is (rows × cells), with sorted indices: 1 for a domain's cells, or signed for a difference.

    `merge` is (categories × columns), and adds categories up. None leaves them apart.
    """

    model: Model
    weights: Sparse
    merge: Floats | None = None

    @lazy
    def probabilities(self) -> Floats:
        """Of each pattern and column."""
        return self.merged(self.model.probabilities)

    @lazy
    def variances(self) -> Floats:
        """p (1 − p) of each pattern and column."""
        return np.maximum(self.probabilities * (1 - self.probabilities), 0)

    def is_open(self, patterns: Ints | slice = slice(None)) -> Mask | bool:
        """Whether the rules leave a unit of each pattern free to be in each column, and free not to be."""
        if self.model.design.allowed is None:
            return True
        allowed = self.model.design.allowed[patterns]
        inside = self.merged(allowed.astype(np.float64))
        return (inside > 0) & (inside < allowed.sum(axis=1, keepdims=True))

    @lazy
    def squared(self) -> "Sums":
        """The same with squared weights, which is how variances add up."""
        return self if self.is_plain else Sums(self.model, self.weights.power(2), self.merge)

    @lazy
    def is_plain(self) -> bool:
        return bool((self.weights.data == 1).all())

    @lazy
    def cells(self) -> Ranges:
        """The cell of each stored weight, in runs of neighbours within one row and of one weight."""
        cell, data = self.weights.indices, self.weights.data
        changes = [np.diff(cell) != 1] + ([] if self.is_plain else [data[1:] != data[:-1]])
        edges = run_edges(*changes, length=len(cell), also=self.weights.indptr)
        return Ranges(cell.take(edges[:-1]), np.diff(edges), cell)

    @lazy
    def patterns(self) -> Ints:
        """The pattern of each stored weight."""
        return self.cells.of(self.model.design.pattern_of_cell)

    def shared(self, name: str, work: Callable[[], Any]) -> Any:
        """What several steps on these rows need, made once."""
        return vars(self).get(name) or vars(self).setdefault(name, work())

    def merged(self, values: Floats) -> Floats:
        return values if self.merge is None else values @ self.merge

    def weighted(self, values: Floats) -> Floats:
        """A value of each cell, at each stored weight and multiplied by it."""
        picked = self.cells.of(values)
        return picked if self.is_plain else picked * self.weights.data

    def by_pattern(self, values: Floats) -> Matrix:
        """Σ weight · value for each row and pattern."""
        return added(self.weighted(values), self.patterns, self.weights.indptr, len(self.model.design))

    def by_category(self, values: Sparse) -> Floats:
        """Σ weight · value for each row and column, of a (cells × categories) matrix."""
        return self.merged((self.weights @ values).toarray())

    def gradients(self, by_pattern: Matrix) -> Floats:
        return self.merged_gradients(self.model.gradients(by_pattern))

    def merged_gradients(self, gradients: Floats) -> Floats:
        return gradients if self.merge is None else self.merge.T @ gradients


class SampleSums:
    """The same sums over the sample's entries. Each takes one value for every entry of the whole sample."""

    def __init__(self, sums: Sums, cells: Cells) -> None:
        # Entries are in the order of their cells, so a run of neighbouring cells has one range of entries.
        runs, entry_of_cell = sums.cells, cells.counts.indptr
        first = entry_of_cell.take(runs.starts)
        self._entries = Ranges(first, entry_of_cell.take(runs.starts + runs.lengths) - first)
        self.sums, self.category = sums, self._entries.of(cells.counts.indices)
        self._cell = cells.sample.cell
        self._starts = self._entries.offsets[np.searchsorted(runs.offsets, sums.weights.indptr)]
        self._weights = (
            None if sums.is_plain else np.repeat(sums.weights.data[runs.offsets[:-1]], self._entries.lengths)
        )

    def picked(self, values: Floats, power: int = 1) -> Floats:
        """The values of the rows' own entries, with a power of their weights. The methods below add these up."""
        picked = self._entries.of(values)
        return picked if self._weights is None else picked * self._weights**power

    def listed(self) -> tuple[Ints, Ints, Floats]:
        """The rows' own entries, with the row and the weight of each."""
        entry = self._entries.positions
        row = np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))
        return entry, row, np.ones(len(entry)) if self._weights is None else self._weights

    def by_category(self, picked: Floats) -> Floats:
        """(rows × categories), which are not yet merged."""
        return in_rows(picked, self.category, self._starts, self.sums.model.probabilities.shape[1]).toarray()

    def by_cell(self, picked: Floats) -> Sparse:
        return in_rows(picked, self._entries.of(self._cell), self._starts, self.sums.weights.shape[1])
