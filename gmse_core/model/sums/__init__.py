"""The one way to add a function of units up over a contrast. `Sums` is the interface.

With a numeric covariate nearly every unit is a cell, or a point of a pool. Their sums are then made once for each
*group*, the units that agree on all levels and bands, and a table adds up groups. The figures are the same either
way, and no other package knows which way is taken.
"""

from collections.abc import Mapping

from gmse_core.arrays import Floats
from gmse_core.cells.data import Cells
from gmse_core.model.multinomial import Model
from gmse_core.model.sums.grouped import GroupSums
from gmse_core.model.sums.grouping import Grouping
from gmse_core.model.sums.interface import Prediction, Quantity, Sums, Tilt, UnitWeights
from gmse_core.model.sums.plain import CellSums
from gmse_core.model.sums.pools import stored_numbers
from gmse_core.model.sums.totals import GroupTotals
from gmse_core.model.sums.unpooling import cells_to_fit, single_cells
from gmse_core.progress import Progress
from gmse_core.project.settings import Project

__all__ = [
    "CellSums",
    "Prediction",
    "Quantity",
    "Sums",
    "Tilt",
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
    if (grouping := Grouping.if_it_pays(cells, model.design)) is None:
        return CellSums(cells, model)
    return GroupSums(GroupTotals.of(grouping, model.coefficients, stored or {}), model)
