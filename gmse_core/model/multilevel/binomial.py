"""The likelihood of one split of the categories, on the cells that have a sampled unit in it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from gmse_core.arrays import Floats
from gmse_core.model.multilevel.matrix import EffectMatrix
from gmse_core.model.newton import Point


@dataclass(frozen=True, eq=False)
class Binomial(EffectMatrix):
    """Each of `cell` has `trials` units in the split, and `hits` of them on its left."""

    hits: Floats
    trials: Floats
    offset: Floats  # the logit under the paper's model
    # λ of each cell. The mean of expit(η + noise) is close to expit(λ η), so with λ < 1 the likelihood is averaged over
    # the doubt about the cell's logit.
    attenuation: Floats | float = 1.0

    def at(self, effects: Floats) -> Point:
        """The negative log-likelihood and its score. The curvature is each cell's weight."""
        logits = self.offset + self.change(effects)
        sizes, (residuals, weights) = np.abs(logits), self.residuals(logits)
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-sizes * self.attenuation)) / self.attenuation
        loss = self.trials @ softplus - self.hits @ logits
        return Point(effects, float(loss), self.add_up(residuals), sizes.max(initial=0), weights)

    def residuals(self, logits: Floats) -> tuple[Floats, Floats]:
        """Each cell's residual e = hits − n q and its weight λ n q (1 − q) in the Hessian, for q = expit(λ · logit)."""
        share = expit(logits * self.attenuation)
        expected = self.trials * share
        return self.hits - expected, expected * (1 - share) * self.attenuation
