"""All that is fitted once and then serves every domain."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Sparse, in_rows
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.cells.data import Cells
from gmse_core.cells.selection import Filter
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.fit import fit_multilevel
from gmse_core.model.multilevel.tree import grow_tree
from gmse_core.model.multinomial import ZERO_SHARE, Covariance, Model, model_at
from gmse_core.model.raking import rake
from gmse_core.model.sums import CellSums, Prediction, Sums, Tilt, UnitFunction, UnitWeights, open_sums, single_cells
from gmse_core.model.survey.design import SurveyDesign
from gmse_core.model.survey.weighting import choose_weighting
from gmse_core.progress import Progress, quietly
from gmse_core.project.settings import Project
from gmse_core.text import readable


@dataclass(frozen=True, eq=False)
class Fitted:
    """The paper's model, the multilevel model and the survey's design, with the sums that tables are made from."""

    project: Project
    covariance: Covariance  # of the paper's model
    survey: SurveyDesign
    multilevel: Multilevel
    sums: Sums
    synthetic: bool = False
    # The map that a snapshot brought along.
    geojson: bytes | None = None
    # What makes the multilevel probabilities meet the benchmarks.
    raking: Tilt | None = None

    @classmethod
    def of(cls, project: Project, survey: SurveyDesign, multilevel: Multilevel, sums: Sums | None = None) -> "Fitted":
        sums = sums or open_sums(survey.cells, multilevel.model)
        sums.prepare(multilevel)
        covariance = Covariance.of(multilevel.model, sums.information("inclusion"), survey.cells.inclusion.sum())
        return cls(project, covariance, survey, multilevel, sums)

    @property
    def model(self) -> Model:
        return self.covariance.model

    @property
    def register(self) -> Cells:
        """The register's own cells, on which the models are fitted."""
        return self.survey.cells

    @property
    def cells(self) -> Cells:
        """The cells that tables are made of. A range of a number needs those of `within`."""
        return self.sums.cells

    @property
    def effect_covariance(self) -> EffectCovariance:
        """The posterior covariance of the multilevel model's effects."""
        return self.sums.effect_covariance(self.multilevel, None)

    def within(self, where: Filter | None = None, *filters: Filter) -> "Fitted":
        """The same fit with cells that pass or fail `where`, and each of these filters, as a whole."""
        sums = self.sums.within(where, *filters)
        return self if sums is self.sums else replace(self, sums=sums)

    def predict(self, contrast: Contrast, weighting: UnitWeights) -> Prediction:
        return self.sums.predict(self.covariance, contrast, weighting)

    @property
    def everyone(self) -> Contrast:
        size = len(self.cells)
        return Contrast(in_rows(np.ones(size), np.arange(size), np.array([0, size]), size))

    @property
    def drawn(self) -> Sparse:
        return self.sums.drawn(self.project.seed)

    def with_benchmarks(self) -> "Fitted":
        if (benchmarks := self.register.benchmarks) is None:
            return self
        return replace(self, raking=rake(Constraints(self.register, benchmarks), self.multilevel, self.sums))

    @lazy
    def raked(self) -> Floats:
        """The expected counts of the unsampled units that meet the benchmarks, (cells × categories)."""
        if self.raking is None:
            raise TypeError("This fit has no benchmarks.")
        return self.sums.tilted(self.multilevel, self.raking)[0]

    @property
    def places(self) -> tuple[str, ...]:
        return self.multilevel.layout.places

    @property
    def separated(self) -> float:
        """The number of units with a share of zero by separation, and not by a rule."""
        allowed = self.model.design.allowed

        def values(shares: Floats, patterns: Ints | slice) -> Floats:
            is_zero = shares < ZERO_SHARE if allowed is None else (shares < ZERO_SHARE) & allowed[patterns]
            return np.array(is_zero.any(axis=1, keepdims=True), dtype=np.float64)

        function = UnitFunction("vanishing", 1, values)
        return self.model.memo.once(function.name, lambda: self.predict(self.everyone, "units").of(function).item())

    def on_single_cells(self, need: str) -> "Fitted":
        """The same fit with tables made of the register's own cells, each of whose units have the same numbers."""
        if (found := single_cells(self.register, self.model.design, self.project, need)) is None:
            return replace(self, sums=CellSums(self.register, self.model))
        (cells, design, origin), main = found, self.model
        design = replace(design, gaps=None if main.design.gaps is None else main.design.gaps[origin])
        model = model_at(cells, design, main.coefficients, main.convergence)
        survey, layout = SurveyDesign.of(self.project, cells, self.survey.weighting), self.multilevel.layout
        multilevel = replace(self.multilevel, model=model, layout=layout.at(origin), counts=survey.counts)
        raking = self.raking and replace(self.raking, class_of_cell=self.raking.class_of_cell[origin])
        fit = replace(self.covariance, model=model), survey, multilevel, CellSums(cells, model)
        return Fitted(self.project, *fit, raking=raking)

    @property
    def title(self) -> str:
        return self.project.title or self.label(self.project.outcome)

    def label(self, name: str) -> str:
        """What people read for a variable: the project's label, the file's own, or the name made readable."""
        return self._labels.get(name, name)

    @lazy
    def _labels(self) -> dict[str, str]:
        given = {**self.register.titles, **self.project.variable_labels}
        labels = {name: given.get(name) or readable(name) for name in (*self.register.variables, self.project.outcome)}
        times = Counter(labels.values())
        return {name: label if times[label] == 1 else f"{label} ({name})" for name, label in labels.items()}

    def read_map(self) -> bytes | None:
        return self.project.read_map() or self.geojson


def complete(project: Project, cells: Cells, model: Model, progress: Progress = quietly) -> Fitted:
    """Add the survey's design and the multilevel model to the paper's."""
    tree = grow_tree(cells, model, [name for name in cells.predictive if name not in project.predictors])
    survey = SurveyDesign.of(project, cells, choose_weighting(cells, model, tree, project.use_weights))
    multilevel = fit_multilevel(
        project, survey.counts, cells, model, tree, survey.design_effects(model, tree), progress
    )
    return Fitted.of(project, survey, multilevel)
