"""A contrast: a table's figures as weighted sums over the units. It is all that the formulas know of a question."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gmse_core.arrays import Floats, Ints, Matrix, Ranges, Sparse, added, in_rows, run_edges
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.memo import Memo


@dataclass(frozen=True, eq=False)
class Contrast:
    """The figures θ = Σ_i γ_i bᵀy_i over the units i, for several γ (the *rows*) and several b (the *columns*).

    `weights` is γ, (rows × cells) with sorted indices: 1 on a domain's cells, or signed for a difference.
    `merge` is b, (categories × columns): each category's value in each column. That is 1 or 0 for a sum of
    categories, and any number for a score such as years of schooling. None stands for the single categories.
    """

    weights: Sparse
    merge: Floats | None = None
    # For what several sums over these rows share.
    memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def __len__(self) -> int:
        return int(self.weights.shape[0])

    def on(self, weights: Sparse) -> "Contrast":
        """The same columns for other rows."""
        return replace(self, weights=weights)

    @lazy
    def is_plain(self) -> bool:
        """Whether each row is a domain's total."""
        return bool((self.weights.data == 1).all())

    @property
    def squared(self) -> "Contrast":
        """With γ² for γ, which is how variances add up."""
        return self if self.is_plain else self.memo.once("squared", lambda: self.on(self.weights.power(2)))

    @property
    def parts(self) -> dict[int, "Contrast"]:
        """The positive (+1) and the negative (−1) weights, each as a contrast with weights of 0 or more.

        A plain contrast does not store itself in its memo, so that it is freed with its table.
        """
        if self.is_plain:
            return {1: self}

        def part(sign: int) -> "Contrast":
            weights = (self.weights * sign).maximum(0).copy()
            weights.eliminate_zeros()  # SciPy 1.14 keeps the other part's cells, as zeros
            return self.on(weights)

        return self.memo.once("parts", lambda: {sign: part(sign) for sign in (1, -1)})

    @lazy
    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of b in each column."""
        return (np.zeros(1), np.ones(1)) if self.merge is None else (self.merge.min(axis=0), self.merge.max(axis=0))

    @lazy
    def is_count(self) -> bool:
        """Whether each column counts units, so that its b is 0 or 1."""
        return self.merge is None or bool(np.isin(self.merge, (0, 1)).all())

    @lazy
    def layers(self) -> tuple["Contrast", Floats]:
        """Scores rewritten as counts, for formulas that are made for counts.

        Returns a contrast that counts the units above each value of b, and the heights (counts × columns) of the steps
        from one value to the next. b is its least value plus these counts times their heights.
        """
        assert self.merge is not None
        counts, heights = [np.zeros(len(self.merge))], [np.zeros(self.merge.shape[1])]
        for column, values in enumerate(self.merge.T):
            for low, high in pairwise(np.unique(values)):
                counts.append((values > low) * 1.0)
                heights.append((high - low) * (np.arange(self.merge.shape[1]) == column))
        return replace(self, merge=np.transpose(counts)), np.array(heights)

    @lazy
    def step(self) -> Floats:
        """The largest |γ| of each row, (rows × 1)."""
        if self.is_plain:
            return np.ones((len(self), 1))
        return np.reshape(abs(self.weights).max(axis=1).toarray(), (-1, 1))

    @lazy
    def runs(self) -> Ranges:
        """The cell of each stored weight, in runs of neighbours within one row and of one weight."""
        cell, data = self.weights.indices, self.weights.data
        changes = [np.diff(cell) != 1] + ([] if self.is_plain else [data[1:] != data[:-1]])
        edges = run_edges(*changes, length=len(cell), also=self.weights.indptr)
        return Ranges(cell.take(edges[:-1]), np.diff(edges), cell)

    def merged(self, values: Floats) -> Floats:
        """`values` times b, which takes their last axis from categories to columns."""
        return values if self.merge is None else values @ self.merge

    def by_cell(self, values: Floats) -> Sparse:
        """γ · value, (rows × cells), for a value of each cell."""
        picked = self.runs.of(values)
        picked = picked if self.is_plain else picked * self.weights.data
        return in_rows(picked, self.weights.indices, self.weights.indptr, self.weights.shape[1])

    def unsampled(self, cells: Cells) -> Sparse:
        """γ times the number of unsampled units, (rows × cells). Most terms of an error start from it."""
        return self.memo.once(cells, lambda: self.by_cell(cells.unsampled))

    def by_level(self, sizes: Sparse, level: Ints, n_levels: int) -> Matrix:
        """`sizes` from `by_cell`, added up as (rows × levels). `level` has each cell's level."""
        # The memo holds `level` too, so that its id stays its own.
        picked = self.memo.once(id(level), lambda: (self.runs.of(level), level))[0]
        return added(sizes.data, picked, sizes.indptr, n_levels)

    def by_category(self, counts: Sparse | None, n_categories: int) -> Floats:
        """Σ γ · count, (rows × categories), for counts of each cell and category."""
        return np.zeros((len(self), n_categories)) if counts is None else (self.weights @ counts).toarray()


class RowSample:
    """The sampled units of each row. They come in *entries*, one for each cell and category that has any."""

    def __init__(self, contrast: Contrast, cells: Cells) -> None:
        # Entries are in the order of their cells, so a run of neighbouring cells has one range of entries.
        runs, entry_of_cell, weights = contrast.runs, cells.counts.indptr, contrast.weights
        first = entry_of_cell.take(runs.starts)
        self._entries = Ranges(first, entry_of_cell.take(runs.starts + runs.lengths) - first)
        self._cells, self._category = cells, self._entries.of(cells.counts.indices)
        self._starts = self._entries.offsets[np.searchsorted(runs.offsets, weights.indptr)]
        self._weights = None if contrast.is_plain else np.repeat(weights.data[runs.offsets[:-1]], self._entries.lengths)

    def _weighted(self, values: Floats, power: int) -> Floats:
        picked = self._entries.of(values)
        return picked if self._weights is None else picked * self._weights**power

    def by_category(self, values: Floats) -> Floats:
        """Σ γ · value, (rows × categories), for a value of each of the whole sample's entries."""
        return in_rows(self._weighted(values, 1), self._category, self._starts, len(self._cells.categories)).toarray()

    def by_class(self, values: Floats, index: Ints, n_classes: int) -> Matrix:
        """As `by_category`, for any classes of the entries. `index` has the class of each."""
        return added(self._weighted(values, 1), self._entries.of(index), self._starts, n_classes)

    def by_cell(self, values: Floats, power: int) -> Sparse:
        """γ^power · value, (rows × cells), for a value of each of the whole sample's entries."""
        cell = self._entries.of(self._cells.sample.cell)
        return in_rows(self._weighted(values, power), cell, self._starts, len(self._cells))

    def listed(self) -> tuple[Ints, Ints, Floats]:
        """The entries of all rows in one list: each one's number, its row and its γ."""
        entry = self._entries.positions
        row = np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))
        return entry, row, np.ones(len(entry)) if self._weights is None else self._weights
