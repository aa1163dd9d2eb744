"""Pools, and their arrays in a snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmse_core.arrays import Floats, Ints, freeze
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Pools:
    """A *pool* is a cell of unsampled units that differ only in their numbers, and has the means of those.

    It has a *point* for each of its units, with their exact numbers. Any other cell is one point.
    """

    starts: Ints  # the first point of each cell, and last the end
    values: Mapping[str, Floats]
    inclusion: Floats | None  # None where a pool's units share its own equally

    def __post_init__(self) -> None:
        freeze(self)

    @lazy
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def arrays(self, project: Project) -> dict[str, NDArray[Any]]:
        found = {_name(project, name): item for name, item in self.values.items()} | {"pools_starts": self.starts}
        return found if self.inclusion is None else found | {"pools_inclusion": self.inclusion}


def pools_of(cells: Cells) -> Pools | None:
    return cells.exact if isinstance(cells.exact, Pools) else None


def stored_numbers(arrays: Mapping[str, NDArray[Any]], project: Project, n_cells: int) -> Pools | None:
    """`Cells.exact` from a snapshot's arrays. Raises ValueError or LookupError where they do not fit together."""
    if (starts := arrays.get("pools_starts")) is None:
        return None
    values, inclusion = (
        {name: arrays[_name(project, name)] for name in project.numeric_variables},
        arrays.get("pools_inclusion"),
    )
    kinds = {(item.shape, item.dtype) for item in (*values.values(), inclusion) if item is not None}
    if starts.shape != (n_cells + 1,) or starts.dtype.kind != "i" or starts[0] or (starts[1:] <= starts[:-1]).any():
        raise ValueError
    if kinds != {((starts[-1],), np.dtype(np.float64))}:
        raise ValueError
    return Pools(starts, values, inclusion)


def _name(project: Project, variable: str) -> str:
    return f"points_{project.variables.index(variable)}"
