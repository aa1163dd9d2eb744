"""The posterior mean m and variance s² of a contrast's true value, given the sample. docs/method.md has each term."""

from dataclasses import dataclass, field, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, Sparse, divide
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.contrast import Contrast, RowSample
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.columns import Columns
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.model.sums import Prediction
from gmse_core.model.survey.rows import RowDesign
from gmse_core.table.imbalance import Imbalance
from gmse_core.table.own_sample import OwnSample

# Errors count at least this correlation between the effects of two splits. A lower estimate gave worse coverage.
LEAST_CORRELATION = 0.5


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays are (rows × columns), or (rows × 1) for numbers of units. Every sum has the contrast's weights γ in it."""

    fitted: Fitted
    contrast: Contrast
    _memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def on(self, contrast: Contrast) -> "Posterior":
        return self if contrast is self.contrast else replace(self, contrast=contrast)

    # What is given.

    def count(self, counts: Sparse | None) -> Floats:
        """The contrast of these counts of each cell and category."""
        return self.contrast.merged(self.contrast.by_category(counts, len(self.fitted.cells.categories)))

    @lazy
    def sample(self) -> RowSample:
        return RowSample(self.contrast, self.fitted.cells)

    @lazy
    def sample_counts(self) -> Floats:
        """Sampled units in each single category."""
        return self.sample.by_category(self.fitted.cells.sample.count)

    @lazy
    def observed(self) -> Floats:
        return self.contrast.merged(self.sample_counts)

    @lazy
    def known(self) -> Floats:
        return self.count(self.fitted.cells.known)

    @lazy
    def unsampled(self) -> Floats:
        return self.paper("unsampled").size

    @lazy
    def modelled(self) -> Floats:
        """The units that are not known."""
        return self.unsampled + self.sample_counts.sum(axis=1, keepdims=True)

    @lazy
    def units(self) -> Floats:
        cells = self.fitted.cells
        return self.modelled if cells.known is None else (self.contrast.weights @ cells.sizes)[:, None]

    def extremes(self, weighting: str) -> tuple[Floats, Floats]:
        """The least and the most that the "unsampled" units, or all modelled "units", can add."""
        if self.contrast.is_plain:
            return np.zeros((1, 1)), self.unsampled if weighting == "unsampled" else self.modelled
        gain, loss = (self.contrast.parts[sign].weights @ self.fitted.cells.weighting(weighting) for sign in (1, -1))
        return -loss[:, None], gain[:, None]

    def is_open(self, patterns: Ints | slice) -> Mask | bool:
        """Whether the rules leave a unit of each pattern free to be in each column, and free not to be."""
        if (allowed := self.fitted.model.design.allowed) is None:
            return True
        inside = self.contrast.merged(allowed[patterns].astype(np.float64))
        return (inside > 0) & (inside < allowed[patterns].sum(axis=1, keepdims=True))

    # The two models.

    def paper(self, weighting: str) -> Prediction:
        """The paper's model, for one of `Cells.weighting`."""
        return self._memo.once(weighting, lambda: self.fitted.predict(self.contrast, weighting))

    def in_sample(self, weighting: str, of_variance: bool = False) -> Floats:
        """Σ u p̃ over the sample, or else Σ u p̃ (1 − p̃)."""
        return self.fitted.sums.in_sample(self.fitted.multilevel, self.contrast, weighting, of_variance)

    @lazy
    def columns(self) -> Columns:
        return self.fitted.sums.columns(self.fitted.multilevel, self.contrast.merge)

    @lazy
    def gradients(self) -> Gradients:
        fitted = self.fitted
        return Gradients(fitted.multilevel, fitted.hessians, self.columns, self.contrast.unsampled(fitted.cells))

    @lazy
    def design(self) -> RowDesign:
        """A design tells sampled units apart within a cell of the table, so this is on the register's own cells."""
        return RowDesign(self.fitted.survey, self.fitted.multilevel, self.fitted.sums.on_register(self.contrast))

    # m

    @lazy
    def predicted(self) -> Floats:
        """Σ p̃ over the unsampled units."""
        return self.gradients.sizes @ self.columns.probabilities

    @lazy
    def mean(self) -> Floats:
        """m: what is known and observed, and the multilevel model's expectation for the rest."""
        return self.known + self.observed + self.predicted

    # s²

    @lazy
    def variance(self) -> Floats:
        """s², which is also the multilevel estimate's mean squared error."""
        return self.parameter_variance + self.outcome_variance

    @lazy
    def parameter_variance(self) -> Floats:
        """The part of s² that comes from not knowing the units' probabilities."""
        return self.effect_variance + self.own_design_variance

    @lazy
    def outcome_variance(self) -> Floats:
        """The part of s² that would remain if the probabilities were known."""
        return self.independent_variance + self.cluster_covariance

    @lazy
    def fit_variance(self) -> Floats:
        """What corresponds to the paper's GMSE: the variance from the fitted terms alone, if their ρ is right."""
        multilevel, by_split = self.fitted.multilevel, self.gradients.by_split
        signs = self.columns.links.directions(multilevel.shares)[:, None]
        together = multilevel.correlation * self._across_splits(signs * np.sqrt(by_split), self._noise)
        return np.maximum(self.gradients.variance + together + self.own_design_variance, 0)

    @lazy
    def independent_variance(self) -> Floats:
        """Σ γ² p̃ (1 − p̃) over the unsampled units: the variance of their count, if they are independent."""
        return self.contrast.squared.unsampled(self.fitted.cells) @ self.columns.variances

    @lazy
    def odds(self) -> Floats:
        """Sampled units for each unsampled one."""
        if self.contrast.is_plain:
            return divide(self.sample_counts.sum(axis=1, keepdims=True), self.unsampled)
        cells, weights = self.fitted.cells, self.contrast.squared.weights
        return divide(weights @ cells.sampled, weights @ cells.unsampled)[:, None]

    @lazy
    def imbalance(self) -> Imbalance:
        return Imbalance(self.fitted.cells, self.contrast, self.gradients)

    @lazy
    def left_out_variance(self) -> Floats:
        """From the terms that were past the budget, whose effects keep their prior.

        The row's sampled units share those effects, which m does not know. So θ̂ − m goes with m's own error, and
        their covariance counts too.
        """
        left_out = self.fitted.multilevel.left_out
        return (1 + 2 * self.odds) * self.imbalance.variance(left_out) if left_out else np.zeros_like(self.predicted)

    @lazy
    def _noise(self) -> Floats:
        return self.independent_variance * self.gradients.dispersion

    @lazy
    def split_covariance(self) -> Floats:
        return self.between_splits(self.gradients.by_split, self._noise)

    def between_splits(self, by_split: Floats, noise: Floats) -> Floats:
        """What the splits may add by moving together: where more have a degree, more of those have a high one.

        `by_split` is each split's variance, (splits × rows × columns), and `noise` is Σ γ² p̃ (1 − p̃) times the design
        effect. The splits' errors are taken to add up, although for a middle category they may offset each other.
        """
        correlation = max(self.fitted.multilevel.correlation, LEAST_CORRELATION)
        return correlation * np.maximum(self._across_splits(np.sqrt(by_split), noise), 0)

    def _across_splits(self, errors: Floats, noise: Floats) -> Floats:
        """Products of different splits' standard errors, less the share that is noise of the row's own sample."""
        variance = (errors**2).sum(axis=0)
        shared = np.maximum(1 - divide(variance * self.odds, noise), 0) * bool(self.fitted.multilevel.layout.terms)
        return shared * (errors.sum(axis=0) ** 2 - variance)

    @lazy
    def effect_variance(self) -> Floats:
        """gᵀ H⁻¹ g, by the delta method, and what that leaves out."""
        variance = self.gradients.variance + self.split_covariance + self.left_out_variance
        if self.fitted.project.numeric:  # a slope is also uncertain within a band, which only the paper's model sees
            return np.maximum(variance, self.paper("unsampled").realised_gmse)
        return variance

    @lazy
    def own_sample(self) -> OwnSample:
        design, gradients = self.design, self.gradients
        sums = self.independent_variance, design.information, design.independent * design.design_effect
        return OwnSample(gradients.variance, gradients.dispersion, *sums)

    @lazy
    def own_design_variance(self) -> Floats:
        return np.zeros_like(self.predicted) if self.fitted.survey.is_simple else self.own_sample.design_variance

    @lazy
    def cluster_covariance(self) -> Floats:
        """The covariances of unsampled units in one cluster or PSU, less what the sampled ones there tell of them."""
        survey, total = self.fitted.survey, np.zeros_like(self.independent_variance)
        if survey.psus:
            place = self.fitted.sums.on_cells(survey.psus.place_of_cell)
            total = self.design.psu_variance * survey.psus.unsampled_pairs(
                self.gradients.sizes, place, self.columns.variances
            )
        if survey.cells.pairs is not None:
            total = (
                np.maximum(total, self.design.cluster_covariance(0))
                if survey.psus
                else self.design.cluster_covariance(0)
            )
            total = total - 2 * self.own_sample.influence * self.design.cluster_covariance(1)
        return np.maximum(total, -self.independent_variance)
