"""All that is fitted once and then serves every domain."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Sparse
from gmse_core.cells.data import Cells
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.clusters import Correlation, design_effects, fit_correlation
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.fit import fit_multilevel
from gmse_core.model.multilevel.tree import grow_tree
from gmse_core.model.multinomial import ZERO_SHARE, Model
from gmse_core.progress import Progress, quietly
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Fitted:
    project: Project
    cells: Cells
    model: Model
    correlation: Correlation | None
    multilevel: Multilevel
    synthetic: bool = False
    # The map that a snapshot brought along.
    geojson: bytes | None = None

    @property
    def title(self) -> str:
        return self.project.title or self.project.outcome

    def read_map(self) -> bytes | None:
        path = self.project.map
        try:
            return self.geojson if path is None else path.read_bytes()
        except OSError as error:
            raise GmseError(f"Cannot open the map '{path}': {error.strerror}. Check the project's 'map'.") from None

    @lazy
    def drawn(self) -> Sparse:
        """One random category for each unit (`remark_Y`), as (cells × categories). Every table shares it."""
        probabilities = self.model.probabilities[self.model.design.pattern_of_cell]
        random = np.random.default_rng(self.project.seed)
        return Sparse(random.multinomial(self.cells.units.astype(np.int64), probabilities).astype(np.float64))

    @property
    def places(self) -> tuple[str, ...]:
        return self.multilevel.layout.places

    @lazy
    def separated(self) -> bool:
        return bool(self.model.probabilities.min() < ZERO_SHARE)


def complete(
    project: Project, cells: Cells, model: Model, progress: Progress = quietly, multilevel: Multilevel | None = None
) -> Fitted:
    """Add the correlation within clusters to the paper's model, and the multilevel model unless it is given."""
    correlation = None if cells.pairs is None else fit_correlation(model, cells.pairs)
    if multilevel is None:
        tree = grow_tree(cells, model, [name for name in cells.variables if name not in project.predictors])
        dispersion = design_effects(model, correlation, tree)
        multilevel = fit_multilevel(project, cells, model, tree, dispersion, progress)
    multilevel.prepare(None)
    return Fitted(project, cells, model, correlation, multilevel)
