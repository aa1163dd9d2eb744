"""All that is fitted once and then serves every domain."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Sparse
from gmse_core.cells.data import Cells
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.areas import AreaEffect, area_variables, fit_area_effect
from gmse_core.model.clusters import Correlation, fit_correlation
from gmse_core.model.multinomial import ZERO_SHARE, Model
from gmse_core.model.terms import segments
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Fitted:
    project: Project
    cells: Cells
    model: Model
    correlation: Correlation | None
    areas: tuple[AreaEffect, ...]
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

    def area_effects(self, merge: Floats | None) -> tuple[AreaEffect, ...]:
        if merge is None:
            return self.areas
        fit = (self.cells, self.model, self.correlation)
        return tuple(fit_area_effect(*fit, effect.variable, merge, effect.scales) for effect in self.areas)

    @lazy
    def drawn(self) -> Sparse:
        """One random category for each unit (`remark_Y`), as (cells × categories). Every table shares it."""
        probabilities = self.model.probabilities[self.model.design.pattern_of_cell]
        random = np.random.default_rng(self.project.seed)
        return Sparse(random.multinomial(self.cells.units.astype(np.int64), probabilities).astype(np.float64))

    @lazy
    def unsampled(self) -> Floats:
        return self.cells.units - self.cells.sampled

    @lazy
    def separated(self) -> bool:
        return bool(self.model.probabilities.min() < ZERO_SHARE)

    @lazy
    def uncovered(self) -> tuple[str, ...]:
        """The external variables whose differences neither the model nor an area effect accounts for."""
        project, variables = self.project, self.cells.variables
        covered = set(variables)
        for segment, inside in segments(variables, project, len(self.cells)):
            covariates = project.covariates_in(segment)
            sources = {project.column_of(name) for name in covariates if name in project.numeric}
            names = [*covariates, *filter(None, [project.segment, project.area])]
            covering = [variables[name].at(inside) for name in names if name not in project.numeric]
            for name in covered - set(covariates):
                own = variables[name].at(inside)
                nested = name not in project.numeric and any(own.follows_from(other) for other in covering)
                if not nested and project.column_of(name) not in sources:
                    covered.remove(name)
        return tuple(name for name in variables if name not in covered)


def complete(project: Project, cells: Cells, model: Model) -> Fitted:
    """Add the correlation within clusters and the area effects to a fitted model."""
    correlation = None if cells.pairs is None else fit_correlation(model, cells.pairs)
    variables = area_variables(cells, project.area, project.predictors)
    areas = tuple(fit_area_effect(cells, model, correlation, variable) for variable in variables)
    return Fitted(project, cells, model, correlation, areas)
