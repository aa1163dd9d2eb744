"""From pools back to a cell for each distinct unit, for the work that needs those."""

from dataclasses import replace

import numpy as np

from gmse_core.arrays import Ints, Sparse, group, sums
from gmse_core.cells.data import Cells, Pools
from gmse_core.cells.memory import check_memory


def unpooled(cells: Cells, pools: Pools, area: str | None, need: str) -> tuple[Cells, Ints]:
    """The cells as they are read without pools, and the cell that each was in. `need` says what takes the memory."""
    # A pool's points are in order, so those that will share a cell are neighbours.
    distinct = np.count_nonzero(np.any([item[1:] != item[:-1] for item in pools.values.values()], axis=0))
    check_memory(int(distinct), len(cells.categories), list(pools.values), need)
    origin, sizes = np.repeat(np.arange(len(cells), dtype=np.int32), pools.sizes), pools.sizes
    variables = {
        name: replace(item, codes=item.codes.take(origin), values=pools.values.get(name))
        for name, item in cells.variables.items()
    }
    cell, point = group([variables[name].key for name in sorted(variables, key=lambda name: name != area)], len(origin))
    modelled = np.flatnonzero(cells.units.take(origin))
    point[cell[modelled]] = modelled  # known units may lack their covariates
    parts = Sparse((np.ones(len(origin)), (cell, origin)), (len(point), len(cells)))

    def counts(matrix: Sparse | None) -> Sparse | None:
        if matrix is None:
            return None
        each = matrix.data / np.repeat(sizes, np.diff(matrix.indptr))
        return (parts @ Sparse((each, matrix.indices, matrix.indptr), matrix.shape)).sorted_indices()

    inclusion = (cells.inclusion / sizes).take(origin) if pools.inclusion is None else pools.inclusion
    squared = cells.inclusion_squared
    if squared is not None:
        squared = sums(cell, np.where(sizes.take(origin) > 1, inclusion**2, squared.take(origin)), len(point))
    found = replace(
        cells,
        variables={name: item.at(point) for name, item in variables.items()},
        units=parts @ (cells.units / sizes),
        inclusion=sums(cell, inclusion, len(point)),
        inclusion_squared=squared,
        sample=replace(cells.sample, cell=cell[pools.starts[cells.sample.cell]]),
        known=counts(cells.known),
        imputed=counts(cells.imputed),
        allowed=None if cells.allowed is None else cells.allowed[origin[point]],
        pools=None,
    )
    return found, origin[point]
