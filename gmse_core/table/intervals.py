"""Intervals that stay in range, and stay open for rare and separated categories."""

import numpy as np

from gmse_core.arrays import Floats, Mask, divide, dot
from gmse_core.model.multinomial import ZERO_SHARE
from gmse_core.table.error import Error


def is_zero(total: Floats, units: Floats) -> Mask:
    return total <= ZERO_SHARE * units


def interval(error: Error, quantile: float) -> tuple[Floats, Floats]:
    """The limits of a domain's totals. Separated units and the others err independently, so margins add in squares."""
    units = error.n_imputed
    below, above = _score_margins(error, units, quantile)
    room_below, room_above = separation_margins(error, quantile)
    least = error.observed if error.keeps_observed else np.zeros_like(below)
    low = np.clip(error.estimate - np.hypot(below, room_below), least, least + units)
    high = np.clip(error.estimate + np.hypot(above, room_above), least, least + units)
    return np.minimum(low, error.estimate), np.maximum(high, error.estimate)


def _score_margins(error: Error, units: Floats, quantile: float) -> tuple[Floats, Floats]:
    """Solve δ² = z² Var(θ̂ + δ). For a large total both margins are z √gmse_full.

    As in Wilson's interval, doubt about the probabilities grows with t(N − t) at a candidate total t.
    Chance in the counts does not, but is skewed, which Cornish and Fisher's first term allows for.
    """
    total, variance, parameter = error.expected, error.interval_variance, error.parameter_variance
    inside = ~is_zero(total, units) & ~is_zero(units - total, units)
    bend = quantile**2 * divide(parameter, total * (units - total) * inside)
    tilt = bend * (units - 2 * total) / 2
    # A random draw is skewed as the truth is, so that their difference is not.
    if error.estimator != "draw":
        tilt += (
            max(quantile**2 - 1, 0)
            / 6
            * divide(units - 2 * total, units)
            * divide(variance - parameter, variance)
            * inside
        )
    reach = np.sqrt(tilt**2 + (1 + bend) * quantile**2 * variance)
    return (reach - tilt) / (1 + bend), (reach + tilt) / (1 + bend)


def separation_margins(error: Error, quantile: float) -> tuple[Floats, Floats]:
    """How far a total may be off through units whose fitted probability is 1, and through those at 0."""
    probabilities = error.sums.probabilities
    if not error.fitted.separated:
        return np.zeros_like(error.expected), np.zeros_like(error.expected)
    below = _unseen(error, probabilities > 1 - ZERO_SHARE, quantile)
    if error.sums.merge is not None:
        below *= ~error.sums.merge.all(axis=0)  # the sum of all categories is known
    return below, _unseen(error, probabilities < ZERO_SHARE, quantile)


def _unseen(error: Error, separated: Mask, quantile: float) -> Floats:
    """An upper limit for the count of something that the sample never showed among the `separated` patterns.

    It is Wilson's limit for no event in n trials, with n the effective sample size behind those units:
    that of their mean under a linear model with the same covariates. Chance in the count comes on top.
    """
    design = error.sums.model.design
    margin = np.zeros_like(error.expected)
    for column in np.flatnonzero(separated.any(axis=0)):
        patterns = np.flatnonzero(separated[:, column])
        sizes = error.sizes[:, patterns]
        units = sizes @ np.ones(len(patterns))
        direction = sizes @ design.features(patterns)
        trials = divide(units**2 * error.fitted.cells.sample_size, dot(direction, direction))
        count = units * quantile**2 / (trials + quantile**2)
        margin[:, column] = count + np.minimum(quantile * np.sqrt(count), quantile**2)
    return margin
