"""An estimator's estimate and its errors, for any weighted sum of cells. docs/method.md derives them."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Sparse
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
    def units(self) -> Floats:
        return self.truth.paper.size + self.truth.counts.sum(axis=1, keepdims=True)

    @lazy
    def whole(self) -> Prediction:
        """The paper's model on all units."""
        return Prediction(self.truth.sums, self.truth.fitted.cells.units)

    @property
    def imputed(self) -> Prediction:
        """The paper's model on the units whose category comes from a model."""
        return self.truth.paper if self.keeps_observed else self.whole

    @lazy
    def estimate(self) -> Floats:
        truth = self.truth
        if self.estimator == "multilevel":
            return truth.mean
        if self.estimator == "draw":
            return truth.sums.by_category(truth.fitted.drawn)
        return truth.paper.total + truth.observed if self.keeps_observed else self.whole.total

    @lazy
    def gmse(self) -> Floats:
        """The paper's measure: the error of the fitted model alone, without chance in the true total."""
        if self.estimator == "multilevel":
            return np.maximum(self.truth.gradients.variance + self.truth.cluster_parts[0], 0)
        if self.estimator == "observed":
            sample = Prediction(self.truth.sums, self.truth.fitted.cells.inclusion)
            return np.maximum(self.whole.coefficients - sample.coefficients + sample.outcomes, 0)
        # A random category for each unit adds its own variance (`remark_Y`).
        return self.whole.coefficients + self.whole.outcomes if self.estimator == "draw" else self.whole.coefficients

    @lazy
    def gmse_full(self) -> Floats:
        """E(θ̂ − θ)² given the sample: (θ̂ − m)² + s²."""
        return (self.estimate - self.truth.mean) ** 2 + self.truth.variance

    def of(self, weights: Sparse) -> "Error":
        sums = self.truth.sums
        return Error(replace(self.truth, sums=Sums(sums.model, weights, sums.merge)), self.estimator)
