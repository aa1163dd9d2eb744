"""How far a total may be off through units whose fitted probability is 0 or 1 by separation.

The delta method gives such units no error at all, though the sample has only failed to show the category among them.
"""

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, dot
from gmse_core.model.multinomial import ZERO_SHARE
from gmse_core.model.sums import UnitFunction
from gmse_core.table.posterior import Posterior

USUAL_QUANTILE = 1.96


def separation_margins(posterior: Posterior) -> tuple[Floats, Floats]:
    """How far below and how far above m each total may lie through separated units, at 95%: (rows × columns).

    A unit with a probability of 1 can only lower a total, or raise one that it is subtracted from.
    """
    margins = np.zeros((2, *posterior.observed.shape))
    if not posterior.contrast.is_count and posterior.fitted.separated:
        layers, heights = posterior.contrast.layers
        below, above = separation_margins(posterior.on(layers))
        return below @ heights, above @ heights
    for sign, part in posterior.contrast.parts.items() if posterior.fitted.separated else ():
        domain = posterior.on(part if part.is_plain else part.on((part.weights > 0) * 1.0))
        falling, rising = np.hsplit(_unseen(domain), 2)
        margins += np.array([falling, rising])[::sign] * part.step
    return margins[0], margins[1]


def _unseen(posterior: Posterior) -> Floats:
    """How many separated units may differ from their fitted category, (rows × 2 · columns).

    The first half is for the units with a probability of 1 in the column, and the second for those with 0. Each is
    Wilson's upper limit for no event in n trials, with n the effective sample size behind those units: that of their
    mean under a linear model with the same covariates. Chance in the count comes on top.
    """

    def values(shares: Floats, patterns: Ints | slice) -> Floats:
        is_open = posterior.is_open(patterns)
        return np.hstack([(shares > 1 - ZERO_SHARE) & is_open, (shares < ZERO_SHARE) & is_open]).astype(np.float64)

    model, separated = posterior.fitted.model, UnitFunction("separated", 2 * posterior.observed.shape[1], values)
    direction = posterior.paper("unsampled").by_term(separated) @ model.design.basis
    units = np.maximum(direction @ model.constant, 0)
    trials = divide(units**2 * model.sampled.sum(), dot(direction, direction))
    count = units * USUAL_QUANTILE**2 / (trials + USUAL_QUANTILE**2)
    return count + np.minimum(USUAL_QUANTILE * np.sqrt(count), USUAL_QUANTILE**2)
