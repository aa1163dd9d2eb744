"""What one unit of each cell adds to the columns of a table, under the multilevel model."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints
from gmse_core.lazy import lazy
from gmse_core.model.information import unit_variances
from gmse_core.model.multilevel.layout import EffectLayout
from gmse_core.model.multilevel.tree import Links
from gmse_core.parallel import filled

# Beyond so many numbers, the slopes are computed again for each table.
_MOST_SLOPES = 8 * BLOCK


@dataclass(frozen=True, eq=False)
class CellColumns:
    """One unit of each cell: its expected value in each column, the variance of that value, and its slopes."""

    layout: EffectLayout  # where each cell's effects lie
    links: Links
    probabilities: Floats  # bᵀp̃, (cells × columns)
    variances: Floats  # ṽ, the variance of a unit's bᵀy
    # The cells' `Links.slopes`; or else their p̃ of each single category, from which those follow.
    source: Floats
    source_is_slopes: bool

    @classmethod
    def of(cls, layout: EffectLayout, links: Links, shares: Floats) -> "CellColumns":
        """From each cell's probabilities p̃, (cells × categories)."""
        means, values = (shares, None) if links.are_single else (shares @ links.merge, links.merge)
        variances = filled(lambda rows: unit_variances(shares[rows], values), *means.shape)
        return cls(layout, links, means, variances, shares, source_is_slopes=False)

    @classmethod
    def from_means(
        cls, layout: EffectLayout, links: Links, shares: Floats, variances: Floats, slopes: Floats
    ) -> "CellColumns":
        """From means over each cell's units, for cells whose units differ in their probabilities."""
        return cls(layout, links, shares, variances, slopes, source_is_slopes=True)

    def prepared(self) -> "CellColumns":
        """With the slopes computed, so that the threads of a table share them."""
        _ = self._slopes
        return self

    @property
    def work_per_cell(self) -> int:
        """How many numbers `slopes` computes for each cell."""
        return 0 if self._slopes is not None else 4 * len(self.links)

    def slopes(self, cell: Ints) -> tuple[Floats, Ints]:
        """An array of `Links.slopes`, and the row of each of these cells in it."""
        if self._slopes is not None:
            return self._slopes, cell
        return self.links.slopes(self.source.take(cell, axis=0)), np.arange(len(cell))

    @lazy
    def _slopes(self) -> Floats | None:
        shape = len(self.source), len(self.links)
        if self.source_is_slopes or shape[0] * shape[1] > _MOST_SLOPES:
            return self.source if self.source_is_slopes else None
        return filled(lambda rows: self.links.slopes(self.source[rows]), *shape)
