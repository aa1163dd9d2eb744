"""All that is fitted once and then serves every domain."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Floats, Sparse
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.clusters import Correlation, design_effects, fit_correlation
from gmse_core.model.condensed import Condensed, Grouping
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
    # Where the cells are groups of the real ones.
    condensed: Condensed | None = None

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
        probabilities = self.model.probabilities[self.model.design.pattern_of_cell]
        random = np.random.default_rng(self.project.seed)
        return Sparse(random.multinomial(self.cells.units.astype(np.int64), probabilities).astype(np.float64))

    def columns(self, merge: Floats | None) -> Columns:
        return self.condensed.columns(merge) if self.condensed else self.multilevel.prepare(merge)

    @lazy
    def sums_of_groups(self) -> Condensed | None:
        """None where it would not pay, or where the design needs single cells."""
        if self.survey.is_weighted or self.cells.clusters or self.cells.strata or self.correlation:
            return None
        grouping = Grouping.of(self.cells, self.model, self.multilevel)
        return None if grouping is None else Condensed(grouping)

    def on_groups(self, condensed: Condensed) -> "Fitted":
        return _OnGroups(
            self.project,
            condensed.cells,
            self.model,
            None,
            self.survey,
            condensed.grouping.of_groups,
            self.synthetic,
            None,
            condensed,
            self,
        )

    @property
    def places(self) -> tuple[str, ...]:
        return self.multilevel.layout.places

    @lazy
    def separated(self) -> bool:
        return bool(self.model.vanishing.any())


@dataclass(frozen=True, eq=False)
class _OnGroups(Fitted):
    whole: Any = None

    @lazy
    def drawn(self) -> Sparse:
        return self.condensed.by_category("drawn", lambda: self.whole.drawn) if self.condensed else self.whole.drawn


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
