"""The posterior mean m and variance s² of a contrast's true value, given the sample. docs/method.md has each term."""

from dataclasses import dataclass, field, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, Sparse, divide, dot
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.contrast import Contrast, RowSample
from gmse_core.model.fitted import Fitted
from gmse_core.model.information import unit_variances
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.model.sums import Prediction
from gmse_core.model.survey.rows import RowDesign
from gmse_core.table.imbalance import Imbalance


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the multilevel model says of the true value of each figure of a contrast.

    Arrays are (rows × columns), or (rows × 1) for numbers of units. Every sum has the contrast's weights γ in it. p̃
    are a unit's probabilities under this model, and ṽ is the variance of its value bᵀy.
    """

    fitted: Fitted
    contrast: Contrast
    _memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def on(self, contrast: Contrast) -> "Posterior":
        """The same fit's posterior for another contrast."""
        return self if contrast is self.contrast else replace(self, contrast=contrast)

    # What is given.

    def count(self, counts: Sparse | None) -> Floats:
        """Σ γ bᵀ counts, for counts of units as (cells × categories)."""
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
        """What the sampled units add to each figure: nothing, if they are not linked to the register's."""
        return self.contrast.merged(self.sample_counts) * self.fitted.cells.is_linked

    @lazy
    def known(self) -> Floats:
        """What the units with a known category add to each figure."""
        return self.count(self.fitted.cells.known)

    @lazy
    def unsampled(self) -> Floats:
        """The number of units that are neither sampled nor known."""
        return self.paper("unsampled").size

    @lazy
    def modelled(self) -> Floats:
        """The number of units that are not known, sampled or not."""
        return self.unsampled + self.sample_counts.sum(axis=1, keepdims=True) * self.fitted.cells.is_linked

    @lazy
    def units(self) -> Floats:
        """The number of all units."""
        cells = self.fitted.cells
        return self.modelled if cells.known is None else (self.contrast.weights @ cells.sizes)[:, None]

    @property
    def size(self) -> Floats:
        """`units` as a table shows it: as integers, unless the register's counts have fractions."""
        return self.units.round().astype(np.int64) if self.fitted.cells.are_whole else self.units

    @property
    def is_complete(self) -> Mask:
        """Whether no unit is left to predict."""
        return self.unsampled < 1e-6

    def extremes(self, weighting: str) -> tuple[Floats, Floats]:
        """The least and the most that the "unsampled" units, or all modelled "units", can add."""
        low, high = self.contrast.extremes
        if self.contrast.is_plain:
            units = self.unsampled if weighting == "unsampled" else self.modelled
            return units * low, units * high
        sizes = self.fitted.cells.weighting(weighting)
        gain, loss = ((self.contrast.parts[sign].weights @ sizes)[:, None] for sign in (1, -1))
        return gain * low - loss * high, gain * high - loss * low

    def is_open(self, patterns: Ints | slice) -> Mask:
        """Whether a unit of each pattern can have more than one value in each column, under the project's rules."""
        allowed, values = (
            self.fitted.model.design.allowed,
            self.contrast.merged(np.eye(len(self.fitted.cells.categories))),
        )
        if allowed is None:
            return np.asarray(np.ptp(values, axis=0) > 0)
        possible = allowed[patterns]
        return np.asarray(
            unit_variances(possible / possible.sum(axis=1, keepdims=True), values) > 1e-12 * np.ptp(values, axis=0) ** 2
        )

    # The two models.

    def paper(self, weighting: str) -> Prediction:
        """The paper's model added up over the rows, with the units weighted by one of `Cells.weighting`."""
        return self._memo.once(weighting, lambda: self.fitted.predict(self.contrast, weighting))

    def in_sample(self, weighting: str, of_variance: bool = False) -> Floats:
        """Σ u bᵀp̃ over the sample, or with `of_variance` Σ u ṽ. The weights u are one of `Cells.weighting`."""
        return self.fitted.sums.in_sample(self.fitted.multilevel, self.contrast, weighting, of_variance)

    @lazy
    def columns(self) -> CellColumns:
        return self.fitted.sums.columns(self.fitted.multilevel, self.contrast.merge)

    @lazy
    def gradients(self) -> Gradients:
        fitted = self.fitted
        sizes = self.contrast.unsampled(fitted.cells)
        return Gradients(fitted.multilevel, fitted.effect_covariance, self.columns, sizes)

    @lazy
    def design(self) -> RowDesign:
        return RowDesign(self.fitted.survey, self.fitted.multilevel, self.contrast, self.fitted.sums.on_register)

    # m

    @lazy
    def predicted(self) -> Floats:
        """Σ γ bᵀp̃ over the unsampled units."""
        return self.gradients.sizes @ self.columns.probabilities

    @lazy
    def mean(self) -> Floats:
        """m: what is known and observed, and the multilevel model's expectation for the rest."""
        return self.known + self.observed + self.predicted

    # s². Each term is a quadratic form in b, and the design only scales a row's terms.

    @lazy
    def variance(self) -> Floats:
        """s², which is also the multilevel estimate's mean squared error."""
        return self.fit_variance + self.left_out_variance + self.band_variance + self.outcome_variance

    @lazy
    def fit_variance(self) -> Floats:
        """The variance from the fitted effects, under the row's own design. It corresponds to the paper's GMSE."""
        return self.design_scales[0] * self.gradients.variance

    @lazy
    def outcome_variance(self) -> Floats:
        """The part of s² that would remain if the probabilities were known."""
        return self.design_scales[1] * self.independent_variance

    @lazy
    def independent_variance(self) -> Floats:
        """O = Σ γ² ṽ over the unsampled units: the variance of their total, if they are independent."""
        return self.contrast.squared.unsampled(self.fitted.cells) @ self.columns.variances

    @lazy
    def left_out_variance(self) -> Floats:
        """L, from the terms that were past the budget, whose effects keep their prior."""
        left_out = self.fitted.multilevel.left_out
        return self.imbalance.variance(left_out) if left_out else np.zeros_like(self.predicted)

    @lazy
    def band_gradients(self) -> Floats:
        """The paper's gradient for each number's distance from its band's mean, whitened: (rows × columns × rank).

        The multilevel model's own gradient sees a number only at that mean.
        """
        if not self.fitted.project.numeric_variables:
            return np.zeros((*self.predicted.shape, 0))
        layout = self.columns.layout
        return self.paper("unsampled").gradients_around(layout.own_terms, layout.pattern_of_cell)

    @lazy
    def band_variance(self) -> Floats:
        """B, from the doubt about a number's slope within a band."""
        return dot(self.band_gradients, self.band_gradients)

    @property
    def effect_variance(self) -> Floats:
        """E + L + B: the variance from not knowing the units' probabilities, before `design_scales`."""
        return self.gradients.variance + self.left_out_variance + self.band_variance

    @lazy
    def odds(self) -> Floats:
        """φ: sampled units for each unsampled one."""
        if not self.fitted.cells.is_linked:
            return np.zeros_like(self.unsampled)
        if self.contrast.is_plain:
            return divide(self.sample_counts.sum(axis=1, keepdims=True), self.unsampled)
        cells, weights = self.fitted.cells, self.contrast.squared.weights
        return divide(weights @ cells.sampled, weights @ cells.unsampled)[:, None]

    @lazy
    def imbalance(self) -> Imbalance:
        return Imbalance(self.fitted.cells, self.contrast, self.gradients)

    @lazy
    def design_scales(self) -> tuple[Floats, Floats]:
        """The factors by which each row's own design multiplies the effects' and the outcomes' variance.

        Each is (rows × 1). They come from the single categories, so no choice of b changes them.
        """
        if self.fitted.survey.is_simple:
            return np.ones((1, 1)), np.ones((1, 1))
        if self.contrast.merge is not None:
            return self.on(replace(self.contrast, merge=None)).design_scales
        return self.design.scales(self.gradients, self.independent_variance, self.fitted.sums.on_cells)
