"""All that is fitted once and then serves every domain."""

import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Floats, Ints, Sparse, in_rows
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.cells.data import Cells, Variable
from gmse_core.cells.selection import Filter
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast
from gmse_core.model.leaks import leak_notices
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.fit import fit_multilevel
from gmse_core.model.multilevel.tree import grow_tree
from gmse_core.model.multinomial import ZERO_SHARE, Covariance, Model, fit_model, model_at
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
    outcomes: "Outcomes | None" = None  # where the project has several
    leaks: tuple[str, ...] = ()  # warnings of covariates that seem to be made from the sample's outcomes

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
    def whole_project(self) -> Project:
        """With all its outcomes."""
        return self.outcomes.project if self.outcomes else self.project

    def of_outcome(self, name: str | None, progress: Progress = quietly) -> "Fitted":
        """The fit of one of the project's outcomes; by default of the first."""
        name = self.whole_project.outcome if name is None else name
        if name == self.project.outcome:
            return self
        if self.outcomes is None or name not in self.whole_project.outcomes:
            raise unknown("outcome", name, self.whole_project.outcomes)
        shared: dict[str, Any] = {"synthetic": self.synthetic, "geojson": self.geojson, "outcomes": self.outcomes}
        return replace(self.outcomes.fit((name,), progress), **shared)

    def variable(self, name: str) -> Variable:
        """One of the register's, or an outcome that this one can be crossed with, whose levels are its categories."""
        if self.outcomes is None or name not in self.whole_project.outcomes:
            return self.register.variable(name)
        if name == self.project.outcome:
            raise GmseError(
                f"'{name}' is the outcome that is asked for, so it cannot also break down or filter. Choose among its "
                "values with 'categories', or ask for another outcome."
            )
        if name in self.whole_project.numeric:
            raise GmseError(
                f"'{name}' is a quantity, so it cannot break down or filter another outcome. Make it the outcome, and "
                f"break down by '{self.project.outcome}' if that has categories."
            )
        categories = self.outcomes.cells[name,].categories
        return Variable(name, categories, np.arange(len(categories)))

    @property
    def title(self) -> str:
        return self.project.title or self.label(self.project.outcome)

    def label(self, name: str) -> str:
        """What people read for a variable: the project's label, the file's own, or the name made readable."""
        return self._labels.get(name, name)

    @lazy
    def _labels(self) -> dict[str, str]:
        given = {**self.register.titles, **self.project.variable_labels}
        names = (*self.register.variables, *self.whole_project.outcomes)
        labels = {name: given.get(name) or readable(name) for name in names}
        times = Counter(labels.values())
        return {name: label if times[label] == 1 else f"{label} ({name})" for name, label in labels.items()}

    def read_map(self) -> bytes | None:
        return self.project.read_map() or self.geojson


def complete(
    project: Project, cells: Cells, model: Model, progress: Progress = quietly, sums: Sums | None = None
) -> Fitted:
    """Add the survey's design and the multilevel model to the paper's."""
    external = [name for name in cells.predictive if name not in project.predictors]
    tree = grow_tree(cells, model, external, project.has_quantity)
    survey = SurveyDesign.of(project, cells, choose_weighting(cells, model, tree, project.use_weights))
    multilevel = fit_multilevel(
        project, survey.counts, cells, model, tree, survey.design_effects(model, tree), progress
    )
    return replace(Fitted.of(project, survey, multilevel, sums), leaks=tuple(leak_notices(project, cells, model)))


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A project's several outcomes, and their pairs. All have the same cells, and each is fitted when first needed."""

    project: Project
    cells: Mapping[tuple[str, ...], Cells]  # by the names of one outcome, or of two in the project's order
    fits: dict[tuple[str, ...], Fitted] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def project_of(self, names: tuple[str, ...]) -> Project:
        return self.project.of(*names) if len(names) == 1 else self.project.of_pair(*names)

    def crossable(self, name: str) -> list[str]:
        """The outcomes that have a pair's model with this one."""
        return [other for other in self.project.outcomes if {(name, other), (other, name)} & self.cells.keys()]

    def pair(self, one: str, other: str) -> tuple[str, ...]:
        """The names of a pair in their order. It is an error if they cannot be crossed."""
        names = tuple(name for name in self.project.outcomes if name in (one, other))
        if names in self.cells:
            return names
        if (size := prod(len(self.cells[name,].categories) for name in names)) > limits.PAIRS_OF_CATEGORIES:
            raise GmseError(
                f"'{one}' and '{other}' have {size:,} pairs of categories, and {limits.PAIRS_OF_CATEGORIES} can be "
                "crossed. A quantity counts as about 13. Merge some categories in 'recodes'."
            )
        raise GmseError(
            f"'{one}' and '{other}' cannot be crossed, since the sampled units of some category of one all lack the "
            "other. If that question does not apply to them, give them a category such as 'Not asked', or the value 0."
        )

    def fit(self, names: tuple[str, ...], progress: Progress = quietly) -> Fitted:
        if names not in self.fits:
            with self._lock:
                if names not in self.fits:
                    self.fits[names] = self._fit(names, progress)
        return self.fits[names]

    def _fit(self, names: tuple[str, ...], progress: Progress) -> Fitted:
        project, cells, step = self.project_of(names), self.cells[names], f"Fitting the model of {' and '.join(names)}"
        progress(0.05, step)
        try:
            model = fit_model(cells, project)
            found = complete(
                project, cells, model, lambda done, _: progress(0.2 + 0.75 * done, step), CellSums(cells, model)
            )
        except GmseError as error:
            raise GmseError(f"The model of {quoted(names)} cannot be fitted. {error}") from None
        return found.with_benchmarks()
