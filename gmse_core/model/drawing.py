"""One random category for each unit, from the paper's model."""

import numpy as np

from gmse_core.arrays import Floats, Sparse, scrambled
from gmse_core.cells.data import Cells
from gmse_core.model.condensed.points import Points
from gmse_core.model.condensed.sums import Condensed
from gmse_core.model.multinomial import Model


def draw_in_cells(cells: Cells, model: Model, seed: int) -> Sparse:
    """(cells × categories), with nothing in pools."""
    units = cells.units * (cells.pools.sizes == 1) if cells.pools else cells.units
    probabilities = model.probabilities[model.design.pattern_of_cell]
    return Sparse(np.random.default_rng(seed).multinomial(units.astype(np.int64), probabilities).astype(np.float64))


def draw_in_pools(condensed: Condensed, seed: int) -> Floats:
    """(rows × categories). A point's draw follows from its number, so none is stored, and every cut has the same."""
    start, sizes = np.random.default_rng([seed, 1]).integers(2**62, dtype=np.uint64), condensed.grouping.pools.sizes

    def values(points: Points) -> Floats:
        ends = points.shares.cumsum(axis=0)
        chance = (scrambled(points.point.astype(np.uint64) + start) >> np.uint64(11)) / 2**53 * ends[-1]
        return np.diff((chance < ends) * 1.0, axis=0, prepend=0) * (sizes.take(points.cell) > 1)

    return condensed.summed("drawn", "units", values, len(condensed.grouping.cells.categories))
