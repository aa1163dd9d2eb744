"""All that is fitted once and then serves every domain."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Sparse
from gmse_core.cells.data import Cells
from gmse_core.cells.unpooling import unpooled
from gmse_core.lazy import lazy
from gmse_core.model.clusters import Correlation, design_effects, fit_correlation
from gmse_core.model.condensed.effects import mean_columns, on_rows
from gmse_core.model.condensed.grouping import Grouping
from gmse_core.model.condensed.points import Points
from gmse_core.model.condensed.sums import Condensed
from gmse_core.model.design import spread_design
from gmse_core.model.drawing import draw_in_cells, draw_in_pools
from gmse_core.model.multilevel.effects import Columns, Multilevel
from gmse_core.model.multilevel.fit import fit_multilevel
from gmse_core.model.multilevel.tree import Tree, grow_tree
from gmse_core.model.multinomial import Model
from gmse_core.model.survey.sample import Survey
from gmse_core.model.survey.weighting import choose_weighting
from gmse_core.progress import Progress, quietly
from gmse_core.project.settings import Project
from gmse_core.text import readable


@dataclass(frozen=True, eq=False)
class Fitted:
    project: Project
    cells: Cells
    model: Model
    correlation: Correlation | None
    survey: Survey
    multilevel: Multilevel
    synthetic: bool = False
    # The map that a snapshot brought along.
    geojson: bytes | None = None
    # Where the cells are groups: their sums, and the same fit on the real cells.
    condensed: Condensed | None = None
    fine: "Fitted | None" = None

    @property
    def whole(self) -> "Fitted":
        return self.fine or self

    @property
    def title(self) -> str:
        return self.project.title or self.label(self.project.outcome)

    def label(self, name: str) -> str:
        """What people read for a variable: the project's label, the file's own, or the name made readable."""
        return self._labels.get(name, name)

    @lazy
    def _labels(self) -> dict[str, str]:
        given = {**self.cells.titles, **self.project.variable_labels}
        labels = {name: given.get(name) or readable(name) for name in (*self.cells.variables, self.project.outcome)}
        times = Counter(labels.values())
        return {name: label if times[label] == 1 else f"{label} ({name})" for name, label in labels.items()}

    def read_map(self) -> bytes | None:
        return self.project.read_map() or self.geojson

    @lazy
    def drawn(self) -> Sparse:
        """One random category for each unit (`remark_Y`), as (cells × categories). Every table shares it."""
        if self.condensed:
            in_pools = draw_in_pools(self.condensed, self.project.seed) if self.whole.cells.pools else 0
            return Sparse(self.condensed.by_category("drawn", lambda: self.whole.drawn) + in_pools)
        return draw_in_cells(self.cells, self.model, self.project.seed)

    def columns(self, merge: Floats | None) -> Columns:
        if self.condensed:
            return mean_columns(self.condensed, self.whole.multilevel, merge)
        if self.cells.pools:
            raise TypeError("Pools have their units' means, so a table needs their groups.")
        return self.multilevel.prepare(merge)

    @lazy
    def sums_of_groups(self) -> Condensed | None:
        """None where it would not pay."""
        if self.model.condensed:
            return self.model.condensed
        grouping = Grouping.if_it_pays(self.cells, self.model.design)
        return None if grouping is None else Condensed(grouping, self.model.coefficients)

    def on_groups(self, condensed: Condensed) -> "Fitted":
        multilevel = condensed.once(("rows", self.multilevel), lambda: on_rows(condensed, self.multilevel))
        return replace(self, cells=condensed.cells, multilevel=multilevel, condensed=condensed, fine=self)

    def without_pools(self, need: str) -> "Fitted":
        """The same fit with a cell for each distinct unit."""
        if self.cells.pools is None:
            return self
        cells, origin = unpooled(self.cells, self.cells.pools, self.project.area, need)
        design = spread_design(self.model.design, self.cells, cells, origin, self.project)
        shares, sampled = design.probabilities(self.model.coefficients), design.pattern_sums(cells.sampled)
        model = replace(self.model, design=design, probabilities=shares, sampled=sampled, condensed=None)
        survey, layout = Survey.of(self.project, cells, self.survey.weighting), self.multilevel.layout.at(origin)
        multilevel = replace(self.multilevel, model=model, layout=layout, counts=survey.counts)
        return replace(self, cells=cells, model=model, survey=survey, multilevel=multilevel)

    @property
    def places(self) -> tuple[str, ...]:
        return self.multilevel.layout.places

    @lazy
    def separated(self) -> float:
        """The units with a share of zero by separation."""
        model = self.model
        if self.fine:
            return self.fine.separated
        if not model.condensed:
            return model.design.pattern_sums(self.cells.units)[model.vanishing(model.probabilities, slice(None))].sum()

        def values(shares: Floats, points: Points) -> Floats:
            return model.vanishing(shares, points.pattern)[:, None].astype(np.float64)

        return model.condensed.of_shares("vanishing", "units", None, values, 1).sum()


def dispersions(survey: Survey, model: Model, correlation: Correlation | None, tree: Tree) -> Floats:
    """Each split's design effect. Clusters lie within PSUs, whose effect has theirs in it."""
    weights, psus = survey.design_effects(model, tree)
    return np.maximum(weights * design_effects(model, correlation, tree), weights + psus)


def complete(
    project: Project,
    cells: Cells,
    model: Model,
    progress: Progress = quietly,
    stored: tuple[Survey, Multilevel] | None = None,
) -> Fitted:
    """Add the correlation within clusters to the paper's model, and the multilevel model unless it is given."""
    correlation = None if cells.pairs is None else fit_correlation(model, cells.pairs)
    if stored is None:
        tree = grow_tree(cells, model, [name for name in cells.variables if name not in project.predictors])
        survey = Survey.of(project, cells, choose_weighting(cells, model, tree, project.use_weights))
        dispersion = dispersions(survey, model, correlation, tree)
        stored = survey, fit_multilevel(project, survey.counts, cells, model, tree, dispersion, progress)
    return Fitted(project, cells, model, correlation, *stored)
