"""How much areas differ beyond their covariates, estimated from the sample's residuals.

docs/method.md derives this. Area a's summed residual r_a has variance noise_a + σ²_k · signal_a². The
categories' σ²_k scatter log-normally around a common scale, so that each borrows strength from the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from gmse_core.arrays import Floats, divide

# Candidate variances on the logit scale. A standard deviation of 3 is beyond any first-order formula.
_GRID = np.geomspace(1e-7, 9, 65)
# The standard deviation of log σ²_k around the common scale.
_SCATTER = 1.0
# Akaike's rule: one more parameter must raise the log-likelihood by 1.
_EVIDENCE = 1.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """Arrays are (areas × categories)."""

    total: Floats  # r
    square: Floats  # r², with each unit's own square replaced by its expectation, which tames rare categories
    signal: Floats  # the slope of r in the area's effect: Σ p(1 − p), less what the fit absorbs
    noise: Floats  # the variance of r without any effect

    def log_likelihood(self) -> Floats:
        """Against no effect, as (candidates × categories)."""
        ratio, surprise = divide(self.signal**2, self.noise), divide(self.square, self.noise)
        gains = [
            (surprise * (1 - 1 / (1 + variance * ratio)) - np.log1p(variance * ratio)).sum(axis=0) for variance in _GRID
        ]
        return np.array(gains) / 2

    def predict(self, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each area's effect, given its residual."""
        gain = divide(variance * self.signal, self.noise + variance * self.signal**2)
        return gain * self.total, variance * (1 - gain * self.signal)


def evidence(log_likelihood: Floats) -> Floats:
    """The log-likelihood of each common scale on the grid, against no effect."""
    n_categories = log_likelihood.shape[1]
    marginal = logsumexp(_log_prior(_GRID)[:, :, None] + log_likelihood, axis=1).sum(axis=1)
    # Residuals add up to zero over the categories, so K of them carry the evidence of K − 1.
    return marginal * (n_categories - 1) / n_categories


def common_scales(log_likelihood: Floats) -> tuple[float, float]:
    """The most likely scale, or 0 without evidence of any; and a cautious one, for intervals.

    The cautious one is the posterior median under a flat prior on the standard deviation. It is above zero
    even without evidence, since a small sample cannot rule an effect out.
    """
    marginal = evidence(log_likelihood)
    likely = float(_GRID[marginal.argmax()]) if marginal.max() > _EVIDENCE else 0.0
    posterior = softmax(marginal + np.log(_GRID) / 2)
    median = float(np.exp(np.interp(0.5, posterior.cumsum() - posterior / 2, np.log(_GRID))))
    # Within a step of the grid the two are one, which spares every table a second area term.
    return likely, median if median > likely * _GRID[1] / _GRID[0] else likely


def category_variances(log_likelihood: Floats, scale: float) -> Floats:
    """Each category's σ²: its posterior mean at this scale."""
    if scale == 0:
        return np.zeros(log_likelihood.shape[1])
    return _GRID @ softmax(_log_prior(np.array([scale])).T + log_likelihood, axis=0)


def _log_prior(scales: Floats) -> Floats:
    """A log-normal distribution on the grid, with each scale as its mean: (scales × candidates)."""
    density = -((np.log(_GRID / scales[:, None]) / _SCATTER + _SCATTER / 2) ** 2) / 2
    return density - logsumexp(density, axis=1, keepdims=True)
