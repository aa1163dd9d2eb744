"""An estimator's estimate of a contrast, and its errors."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.lazy import lazy
from gmse_core.model.sums import Prediction, UnitFunction
from gmse_core.table.estimators import Estimator
from gmse_core.table.group import Group
from gmse_core.table.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Estimation:
    """Arrays are (rows × columns)."""

    posterior: Posterior
    estimator: Estimator
    group: Group | None = None  # in a cross-table, whose posterior is that of the pairs of categories

    def by(self, estimator: Estimator) -> "Estimation":
        """The same contrast by another of the outcome's estimators."""
        return replace(self, estimator=self.group.estimator(estimator) if self.group else estimator)

    @lazy
    def estimate(self) -> Floats:
        return self.estimator.estimate(self.posterior)

    @lazy
    def gmse(self) -> Floats:
        """The paper's measure: the error of the fitted model alone, without chance in the true total."""
        return self.estimator.gmse(self.posterior)

    @lazy
    def variance(self) -> Floats:
        """s², and any error that the estimator has of its own."""
        own = self.estimator.own_variance
        return self.posterior.variance + (own(self.posterior) if own else 0)

    @lazy
    def gmse_full(self) -> Floats:
        """E(θ̂ − θ)² given the sample: (θ̂ − m)² + s²."""
        return (self.estimate - self.posterior.mean) ** 2 + self.variance

    @property
    def imputed(self) -> Prediction:
        """The paper's model on the units whose category the estimator takes from a model."""
        return self.posterior.paper("unsampled" if self.estimator.keeps_sample else "units")

    @lazy
    def range(self) -> tuple[Floats, Floats]:
        """The least and the most that the contrast can be, given what the estimator takes as certain."""
        posterior, keeps_sample = self.posterior, self.estimator.keeps_sample
        certain = posterior.known + posterior.observed * keeps_sample
        least, most = posterior.extremes("unsampled" if keeps_sample else "units")
        return certain + least, certain + most

    @lazy
    def is_exact(self) -> Mask:
        """Where known values and the rules leave no doubt at all."""
        posterior = self.posterior
        if posterior.fitted.model.design.allowed is None:
            open_units = posterior.modelled * posterior.is_open(slice(None))
        else:
            is_open = UnitFunction(
                "open", self.estimate.shape[1], lambda _, rows: np.multiply(posterior.is_open(rows), 1.0)
            )
            open_units = posterior.paper("units").of(is_open)
        return (open_units < 0.5) & (np.abs(self.estimate - posterior.mean) < 1e-6)
