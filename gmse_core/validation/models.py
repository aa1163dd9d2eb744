"""The two models that resampling can refit, with the same members.

Each sees the register as *rows* of cells that share their probabilities. `refit` takes a batch of replicates' counts,
(replicates × rows × categories), and returns each one's parameters and whether it converged. A batch's size depends on
the model alone, never on the number of cores. `fitted_at` is a replicate's own fit, for its sample `observed`.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Mask, Matrix, Sparse
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.fit import without_effects
from gmse_core.model.multinomial import model_at
from gmse_core.model.sums import CellSums
from gmse_core.model.survey.weighting import Weighting
from gmse_core.validation.refit import refit

_BATCH = 50
# A replicate's own scatter is as large as its parameters are many, so this is far below it.
_TOLERANCE = 1.0


def plain_fit(fitted: Fitted, cells: Cells, multilevel: Multilevel) -> Fitted:
    """A replicate's own engine, whose sample has neither weights nor PSUs."""
    survey = replace(fitted.survey, cells=cells, weighting=Weighting("equal"), has_psus=False)
    sums, multilevel = CellSums(cells, multilevel.model), replace(multilevel, counts=cells.counts)
    if multilevel.model is fitted.model:
        return Fitted(fitted.project, fitted.covariance, survey, multilevel, sums)
    own = Fitted.of(fitted.project, survey, multilevel, sums)
    return replace(own, covariance=replace(own.covariance, is_for_one_table=True))


def unweighted_dispersion(fitted: Fitted) -> Floats:
    """The splits' design effects without the weights' part."""
    if not fitted.survey.is_weighted:
        return fitted.multilevel.dispersion
    survey = replace(fitted.survey, weighting=Weighting("declined"))
    return survey.design_effects(fitted.model, fitted.multilevel.tree)


@dataclass(frozen=True, eq=False)
class PaperModel:
    fitted: Fitted
    is_weighted = False
    notes = ()
    # None leaves the number of replicates to the method.
    default_replicates = None
    # Whether the paper's two further checks apply: a bootstrap of the register too, and the covariance in clusters.
    has_papers_checks = True

    def imputed_units(self, contrast: Contrast) -> Matrix:
        """The weighted units whose category comes from the model, (the contrast's rows × the model's rows)."""
        return contrast.by_level(contrast.by_cell(self.fitted.cells.units), self.row_of_cell, len(self.probabilities))

    @property
    def row_of_cell(self) -> Ints:
        return self.fitted.model.design.pattern_of_cell

    @property
    def probabilities(self) -> Floats:
        return self.fitted.model.probabilities

    @property
    def n_parameters(self) -> int:
        return self.fitted.model.coefficients.size

    @property
    def batch_size(self) -> int:
        each = max(self.n_parameters**2, self.probabilities.size * self.probabilities.shape[1])
        return min(_BATCH, max(1, BLOCK // each))

    def refit(self, counts: Floats, randoms: list[np.random.Generator], keeps_outcomes: bool) -> tuple[Floats, Mask]:
        return refit(self.fitted.model.design, self.fitted.model.coefficients, counts)

    def probabilities_at(self, parameters: Floats) -> Floats:
        return self.fitted.model.design.probabilities(parameters)

    def fitted_at(self, parameters: Floats, observed: Floats) -> Fitted:
        """The paper's model is the truth here, so the multilevel one has no effects."""
        cells, main = self.fitted.cells.with_sample(observed), self.fitted.model
        model = model_at(cells, main.design, parameters, main.convergence)
        return plain_fit(self.fitted, cells, replace(self._without_effects, model=model))

    @lazy
    def _without_effects(self) -> Multilevel:
        fitted = self.fitted
        bare = without_effects(fitted.project, fitted.cells, fitted.multilevel)
        return replace(bare, dispersion=unweighted_dispersion(fitted))


@dataclass(frozen=True, eq=False)
class MultilevelModel:
    """Refitted at the main fit's σ².

    The truth keeps the fitted effects, and the prior's centre is drawn anew around them. That is the same, to
    first order, as drawing the true effects anew, but leaves each domain the probabilities that it has.
    """

    fitted: Fitted
    notes = ("The multilevel model is refitted at the main fit's variances, on a register of fixed size.",)
    # A refit takes about a hundred times as long as one of the paper's model.
    default_replicates = 200
    has_papers_checks = False

    def imputed_units(self, contrast: Contrast) -> Matrix:
        """The estimate keeps the observed outcomes, so only the unsampled units rest on the model."""
        return contrast.weights.multiply(self.fitted.cells.unsampled).tocsr()

    @property
    def is_weighted(self) -> bool:
        return self.fitted.survey.is_weighted

    @lazy
    def row_of_cell(self) -> Ints:
        return np.arange(len(self.fitted.cells))

    @property
    def probabilities(self) -> Floats:
        return self.fitted.multilevel.probabilities

    @property
    def n_parameters(self) -> int:
        return self.fitted.multilevel.effects.size

    @lazy
    def _weights(self) -> Sparse:
        """The mean ω of each cell and category."""
        return Sparse(self.fitted.survey.counts.multiply(self.fitted.cells.counts.power(-1)))

    @property
    def batch_size(self) -> int:
        return min(4, max(1, BLOCK // self.probabilities.size))

    def refit(self, counts: Floats, randoms: list[np.random.Generator], keeps_outcomes: bool) -> tuple[Floats, Mask]:
        main = self.fitted.multilevel
        effects, converged = np.empty((len(counts), *main.effects.shape)), np.ones(len(counts), dtype=bool)
        for number, random in enumerate(randoms):
            replicate = main.with_counts(
                Sparse(self._weights.multiply(counts[number]) if self.is_weighted else counts[number])
            )
            joint = replicate.joint(main.hessians)
            # The sample's own outcomes pull towards the fitted effects already.
            centre = joint.draw(random) + (0 if keeps_outcomes else main.effects)
            mode = replace(joint, prior_mean=centre, tolerance=_TOLERANCE).mode()
            effects[number].flat, converged[number] = mode.point.parameters, mode.converged
        return effects, converged

    def probabilities_at(self, parameters: Floats) -> Floats:
        return self.fitted.multilevel.probabilities_at(parameters)

    def fitted_at(self, parameters: Floats, observed: Floats) -> Fitted:
        cells = self.fitted.cells.with_sample(observed)
        return plain_fit(self.fitted, cells, replace(self.fitted.multilevel, effects=parameters, left_out={}))


Refittable = PaperModel | MultilevelModel
# The estimators whose `gmse` is the variance of a model's refits, and that model.
MODELS: dict[str, type[Refittable]] = {"expected": PaperModel, "multilevel": MultilevelModel}
