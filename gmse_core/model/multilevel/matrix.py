"""The matrix Z that takes the effects to the logits. It is never formed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Matrix, Sparse, group, sums
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.layout import EffectLayout


@dataclass(frozen=True, eq=False)
class EffectMatrix:
    """The rows of Z for some of the layout's cells."""

    layout: EffectLayout
    cell: Ints

    @lazy
    def _kinds(self) -> tuple[Ints | None, Ints]:
        """Cells that differ only in a number are one row of Z. Each cell's row, if any are so, and a cell of each."""
        if self.layout.kind_of_cell is None:
            return None, self.cell
        row, member = group([self.layout.kind_of_cell.take(self.cell)], len(self.cell))
        return row, self.cell[member]

    def _by_row(self, values: Floats) -> Floats:
        row, cell = self._kinds
        return values if row is None else sums(row, values, len(cell))

    @lazy
    def _patterns(self) -> tuple[Ints, Matrix]:
        """Each row's pattern among those in use, and their rows of the border."""
        pattern = self.layout.pattern_of_cell.take(self._kinds[1])
        if self.layout.small_border is not None:
            return pattern, self.layout.small_border
        number, member = group([pattern], len(pattern))
        return number, self.layout.border[pattern[member]]

    @lazy
    def _local(self) -> Ints:
        return self._block * self.layout.width + self.layout.local.take(self._kinds[1], axis=1)

    @lazy
    def _block(self) -> Ints:
        return self.layout.block_of_cell.take(self._kinds[1])

    def change(self, effects: Floats) -> Floats:
        """Z u: what the effects add to each cell's logit."""
        pattern, border = self._patterns
        total = (border @ effects[self.layout.n_local :]).take(pattern)
        for positions in self._local:
            total += effects.take(positions)
        if self.layout.context.size:
            total += self.layout.of_context(effects).take(self._block)
        return total if (row := self._kinds[0]) is None else total.take(row)

    def add_up(self, values: Floats) -> Floats:
        """Zᵀ v: the sum of the cells' values for each effect."""
        (pattern, border), values = self._patterns, self._by_row(values)
        local = np.zeros(self.layout.n_local)
        for positions in self._local:
            local += sums(positions, values, len(local))
        total, context = np.concatenate([local, sums(pattern, values, border.shape[0]) @ border]), self.layout.context
        if context.size:  # a block's first effect is that of all its cells
            total[-context.shape[1] :] += local[:: self.layout.width] @ context
        return total

    def information(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Zᵀ W Z in three parts: (blocks × width × width), (blocks × width × slots), and (border × border)."""
        layout, (pattern, border), weights = self.layout, self._patterns, self._by_row(weights)
        width, n_slots = layout.width, layout.n_slots
        own, across = np.zeros(layout.n_local * width), np.zeros(layout.n_local * n_slots)
        if width:
            row, slot, value = layout.slots(layout.pattern_of_cell.take(self._kinds[1]))
            in_slots, places = weights[row] * value, layout.local.take(self._kinds[1], axis=1)
            for number, positions in enumerate(self._local):
                np.add.at(across, positions[row] * n_slots + slot, in_slots)
                for place in places[: number + 1]:
                    np.add.at(own, positions * width + place, weights)
        lower = own.reshape(layout.n_blocks, width, width)
        weighted = border * sums(pattern, weights, border.shape[0])[:, None]
        own, coupling = lower + np.tril(lower, -1).transpose(0, 2, 1), across.reshape(layout.n_blocks, width, n_slots)
        inner = border.T @ weighted if isinstance(border, np.ndarray) else (border.T @ Sparse(weighted)).toarray().T
        if layout.context.size:
            last, shape = slice(-layout.context.shape[1], None), (border.shape[0], layout.n_blocks)
            coupling[:, :, last] = own[:, :, :1] * layout.context[:, None]
            inner[:, last] = border.T @ (sparse.coo_array((weights, (pattern, self._block)), shape) @ layout.context)
            inner[last] = inner[:, last].T
            inner[last, last] = layout.context.T @ coupling[:, 0, last]
        return own, coupling, inner
