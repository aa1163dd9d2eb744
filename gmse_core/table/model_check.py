"""The check of the model against a domain's own sample."""

from dataclasses import replace

import numpy as np
from scipy.special import gammainc

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.model.sums import UnitFunction
from gmse_core.table.direct import Direct
from gmse_core.table.estimation import Estimation

# The chance that a table with a true model gets any warning.
FALSE_ALARM = 0.05


def check(estimation: Estimation, direct: Direct) -> Floats:
    """The two-sided p-value of T = Σ w (y − p̂): the direct estimate less the model's, on the same units.

    Its tail is taken as that of a Poisson count with T's skew on that side, since a normal tail would raise
    false alarms wherever few units are expected. It is NaN where the row has no sample.
    """
    posterior, hits = estimation.posterior, direct.hits(1)
    if not posterior.contrast.is_count:  # a score is checked by its layers, with Bonferroni's correction
        layers, heights = posterior.contrast.layers
        counts = replace(estimation, posterior=posterior.on(layers))
        p_values = np.where(heights > 0, check(counts, Direct(counts.posterior))[:, :, None], 1)
        return np.minimum(p_values.min(axis=1) * np.maximum((heights > 0).sum(axis=0), 1), 1)
    raw, up, down = np.hsplit(posterior.paper("square").of(UnitFunction("tails", 3 * hits.shape[1], _tails)), 3)
    expected, relative_variance = estimation.estimator.expected_in_sample(posterior, raw)
    residual, variance = hits - expected, (raw - posterior.paper("weight").realised_gmse) * relative_variance
    # The weight by which one unit moves T.
    jump = divide(direct.weight(3), direct.weight(2))
    # Where the model holds the domain and weights are equal, T is 0 by construction and tests nothing.
    testable = (variance > 1e-6 * raw) & (variance > 1e-6 * jump**2)
    inflation = 1.0 if posterior.fitted.survey.is_simple else posterior.design.check_inflation(raw)

    step = jump * np.maximum(inflation, 1) * np.maximum(np.sqrt(divide(np.where(residual > 0, up, down), raw)), 0.1)
    mean = np.where(testable, divide(variance * inflation, step**2), 1)
    p_value = np.where(testable, np.minimum(2 * gammainc(mean + divide(np.abs(residual), step), mean), 1), 1)
    return np.where(direct.weight(0) > 0, p_value, np.nan)


def _tails(shares: Floats, _: object) -> Floats:
    """A unit's variance, and its parts that skew upwards and downwards."""
    variance, tilt = np.maximum(shares * (1 - shares), 0), 1 - 2 * shares
    return np.hstack([variance, *(variance * np.maximum(sign * tilt, 0) ** 2 for sign in (1, -1))])


def holm(p_values: Floats, level: float) -> Mask:
    """Which p-values are significant, allowing for how many there are (Holm 1979). NaN is no test."""
    flat = p_values.ravel()
    small = np.sort(flat[flat <= level])
    passed = small * (np.isfinite(flat).sum() - np.arange(len(small))) <= level
    n_significant = len(small) if passed.all() else int(passed.argmin())
    return p_values <= (small[n_significant - 1] if n_significant else -1)
