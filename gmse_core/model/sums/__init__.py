"""Sums of any function of the units over a contrast. `Sums` is the interface.

`CellSums` adds up the register's cells. With a numeric covariate nearly every unit would be a cell, so `GroupSums`
makes the sums once, and a table adds up far fewer. The figures are the same either way. Its words are:

- A *group* is the units that agree on all levels and bands.
- A *pool* is a cell that holds a group's unsampled units, at their mean numbers.
- A *point* is one unit of a pool with its exact numbers, or else a whole cell.
- A *piece* is a run of a group's points, in the order of a number. Its sums are kept, so that a filter on a range of
  that number has to add up only the points of the pieces at its ends.
"""

from collections.abc import Mapping

from gmse_core.arrays import Floats
from gmse_core.cells.data import Cells
from gmse_core.model.multinomial import Model
from gmse_core.model.sums.grouped import GroupSums
from gmse_core.model.sums.grouping import Grouping
from gmse_core.model.sums.interface import Prediction, Sums, Tilt, UnitFunction, UnitWeights
from gmse_core.model.sums.plain import CellSums
from gmse_core.model.sums.pools import stored_numbers
from gmse_core.model.sums.totals import GroupTotals
from gmse_core.model.sums.unpooling import cells_to_fit, single_cells
from gmse_core.progress import Progress
from gmse_core.project.settings import Project

__all__ = [
    "CellSums",
    "Prediction",
    "Sums",
    "Tilt",
    "UnitFunction",
    "UnitWeights",
    "open_sums",
    "read_register",
    "single_cells",
    "stored_numbers",
]


def read_register(project: Project, progress: Progress) -> Cells:
    """The cells, ready to fit. If a number would make each unit a cell, units are pooled where it pays."""
    from gmse_core.cells.build import read_cells  # a snapshot needs none of the readers
    from gmse_core.model.sums.pooling import Listed

    return cells_to_fit(read_cells(project, progress, Listed), project)


def open_sums(cells: Cells, model: Model, stored: Mapping[str, Floats] | None = None) -> Sums:
    """The quickest way for this register. `stored` is an earlier `Sums.to_store`, and is checked before it is used."""
    if not cells.is_linked or (grouping := Grouping.if_it_pays(cells, model.design)) is None:
        return CellSums(cells, model)
    return GroupSums(GroupTotals.of(grouping, model.coefficients, stored or {}), model)
