"""An estimator's estimate and its errors, for any weighted sum of cells. docs/method.md derives them."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Mask, Sparse
from gmse_core.lazy import lazy
from gmse_core.model.sums import Sums
from gmse_core.table.paper import Prediction
from gmse_core.table.truth import Truth


@dataclass(frozen=True, eq=False)
class Error:
    """Every array is (rows × columns)."""

    truth: Truth
    estimator: str

    @property
    def keeps_observed(self) -> bool:
        return self.estimator in ("observed", "multilevel")

    @property
    def is_drawn(self) -> bool:
        return self.estimator in ("draw", "imputed")

    @lazy
    def modelled(self) -> Floats:
        """The units that are not known."""
        return self.truth.paper.size + self.truth.counts.sum(axis=1, keepdims=True)

    @lazy
    def units(self) -> Floats:
        return self.modelled + self.truth.known_counts.sum(axis=1, keepdims=True)

    @lazy
    def is_exact(self) -> Mask:
        """Where known values and the rules leave no doubt at all."""
        sums, open_units = self.truth.sums, self.modelled
        if sums.model.design.allowed is not None:
            open_units = self.whole.of_shares(
                "open", lambda _, patterns: np.multiply(sums.is_open(patterns), 1.0), self.estimate.shape[1]
            )
        return (open_units < 0.5) & (np.abs(self.estimate - self.truth.mean) < 1e-6)

    @lazy
    def whole(self) -> Prediction:
        """The paper's model on all units that are not known."""
        return self.truth.over("units")

    @property
    def imputed(self) -> Prediction:
        """The paper's model on the units whose category comes from a model."""
        return self.truth.paper if self.keeps_observed else self.whole

    @lazy
    def estimate(self) -> Floats:
        truth = self.truth
        if self.estimator == "multilevel":
            return truth.mean
        if self.estimator == "imputed" and truth.fitted.cells.imputed is not None:
            return truth.sums.by_category(truth.fitted.cells.imputed)
        if self.estimator == "draw":
            return truth.known + truth.sums.by_category(truth.fitted.drawn)
        return truth.known + (truth.paper.total + truth.observed if self.keeps_observed else self.whole.total)

    @lazy
    def gmse(self) -> Floats:
        """The paper's measure: the error of the fitted model alone, without chance in the true total."""
        if self.estimator == "multilevel":
            return np.maximum(self.truth.gradients.variance + self.truth.cluster_parts[0], 0)
        if self.estimator == "observed":
            sample = self.truth.over("inclusion")
            return np.maximum(self.whole.coefficients - sample.coefficients + sample.outcomes, 0)
        # A random category for each unit adds its own variance (`remark_Y`).
        return self.whole.coefficients + self.whole.outcomes if self.is_drawn else self.whole.coefficients

    @lazy
    def gmse_full(self) -> Floats:
        """E(θ̂ − θ)² given the sample: (θ̂ − m)² + s²."""
        return (self.estimate - self.truth.mean) ** 2 + self.truth.variance

    def of(self, weights: Sparse) -> "Error":
        sums = self.truth.sums
        return Error(replace(self.truth, sums=Sums(sums.model, weights, sums.merge)), self.estimator)
