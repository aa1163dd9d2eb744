"""Intervals that are centred on the estimate, stay in range, and stay open for rare and separated categories."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from gmse_core.arrays import Floats, Mask, divide, dot
from gmse_core.model.multinomial import ZERO_SHARE
from gmse_core.table.error import Error
from gmse_core.table.truth import Truth

# From normal quantiles to how far the truth may lie below and above its mean.
Margins = Callable[[Floats | float], tuple[Floats, Floats]]
# Cornish and Fisher's (z² − 1) / 6 over z², at 95%. Kept fixed, so that a higher level always gives a wider interval.
_SKEW = (1 - 1.96**-2) / 6


def is_zero(total: Floats, units: Floats) -> Mask:
    return total <= ZERO_SHARE * units


def two_sided(confidence: float) -> float:
    return float(ndtri((1 + confidence) / 2))


def interval(error: Error, confidence: float) -> tuple[Floats, Floats]:
    """The limits of a domain's totals. Separated units and the others err independently, so margins add in squares."""
    truth = error.truth
    room_below, room_above = separation_margins(truth, two_sided(confidence))

    def margins(quantile: Floats | float) -> tuple[Floats, Floats]:
        below, above = _score_margins(truth, quantile)
        return np.hypot(below, room_below), np.hypot(above, room_above)

    least, most = (truth.observed, truth.observed + truth.paper.size) if error.keeps_observed else (0, error.modelled)
    least, most = least + truth.known, most + truth.known
    low, high = (np.clip(limit, least, most) for limit in centred_limits(error, confidence, margins))
    return np.minimum(low, error.estimate), np.maximum(high, error.estimate)


def centred_limits(error: Error, confidence: float, margins: Margins) -> tuple[Floats, Floats]:
    """θ̂ ± h, with the h that holds `confidence` of N(m, s²). Each limit then moves as `margins` differ from normal.

    The further θ̂ is from m, the more of the risk lies on the side of m, whose quantile falls to the one-sided one.
    """
    mean, deviation = error.truth.mean, np.sqrt(error.truth.variance)
    bias, usual = error.estimate - mean, two_sided(confidence)
    below, above = margins(usual)
    if not bias.any():
        return mean - below, mean + above
    near = _near_quantile(divide(np.abs(bias), deviation, 40.0), confidence)
    near_below, near_above = margins(near)
    beyond = 2 * np.abs(bias) + (near - usual) * deviation
    return mean - np.where(bias > 0, near_below, below + beyond), mean + np.where(bias > 0, above + beyond, near_above)


def _near_quantile(distance: Floats, confidence: float) -> Floats:
    """Solve Φ(z) − Φ(−z − 2 · distance) = confidence by Newton's method, which rises to the root from below."""
    quantile = np.full(distance.shape, ndtri(confidence))
    for _ in range(5):
        far = quantile + 2 * np.minimum(distance, 10)
        density = (np.exp(-(quantile**2) / 2) + np.exp(-(far**2) / 2)) / np.sqrt(2 * np.pi)
        quantile += (ndtr(-quantile) + ndtr(-far) - (1 - confidence)) / density
    return quantile


def _score_margins(truth: Truth, quantile: Floats | float) -> tuple[Floats, Floats]:
    """Solve δ² = z² Var(m + δ). For a large total both margins are z · s.

    As in Wilson's interval, doubt about the probabilities grows with t(N − t) at a candidate total t.
    Chance in the counts does not, but is skewed, which Cornish and Fisher's first term allows for.
    """
    total, units, variance, parameter = truth.predicted, truth.paper.size, truth.variance, truth.parameter_variance
    inside = ~is_zero(total, units) & ~is_zero(units - total, units)
    bend = quantile**2 * divide(parameter, total * (units - total) * inside)
    skew = divide(units - 2 * total, units) * divide(variance - parameter, variance) * inside
    tilt = bend * (units - 2 * total) / 2 + quantile**2 * _SKEW * skew
    reach = np.sqrt(tilt**2 + (1 + bend) * quantile**2 * variance)
    return (reach - tilt) / (1 + bend), (reach + tilt) / (1 + bend)


def separation_margins(truth: Truth, quantile: float) -> tuple[Floats, Floats]:
    """How far a total may be off through units whose fitted probability is 1, and through those at 0."""
    if not truth.fitted.separated:
        return np.zeros_like(truth.observed), np.zeros_like(truth.observed)
    below = _unseen(truth, True, quantile)
    if truth.sums.merge is not None:
        below *= ~truth.sums.merge.all(axis=0)  # the sum of all categories is known
    return below, _unseen(truth, False, quantile)


def _unseen(truth: Truth, at_one: bool, quantile: float) -> Floats:
    """An upper limit for the count of something that the sample never showed among units with a share of 0, or 1.

    It is Wilson's limit for no event in n trials, with n the effective sample size behind those units:
    that of their mean under a linear model with the same covariates. Chance in the count comes on top.
    """
    units, direction = truth.paper.separated(at_one)
    trials = divide(units**2 * truth.fitted.model.sampled.sum(), dot(direction, direction))
    count = units * quantile**2 / (trials + quantile**2)
    return count + np.minimum(quantile * np.sqrt(count), quantile**2)
