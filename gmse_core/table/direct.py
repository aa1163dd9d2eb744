"""The direct, design-weighted estimate, and the check of the model against it."""

import numpy as np
from scipy.special import gammainc

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.cells.data import Pairs
from gmse_core.model.sums import Sums
from gmse_core.table.error import Error

# The chance that a table with a true model gets any warning.
FALSE_ALARM = 0.05


def direct_columns(error: Error) -> dict[str, Floats]:
    """Hájek's estimate N_d Σ w y / Σ w with its linearised standard error, and the p-value of the check."""
    truth, units = error.truth, error.modelled
    cells, sums, sample, counts = truth.fitted.cells, truth.sums, truth.sample, truth.counts
    powers = [sample.picked(power) for power in cells.sample.weights]
    by_category = [counts, *map(sample.by_category, powers)]
    sampled, weight, weight_2, weight_3 = (item.sum(axis=1, keepdims=True) for item in by_category)
    counts, hits, hits_2 = map(sums.merged, by_category[:3])
    check = _check(error, hits, divide(weight_3, weight_2))
    share = divide(hits, weight, np.nan)
    # Σ w(w − 1)(y − ȳ)², the variance under Poisson sampling.
    alone = np.maximum((hits_2 - hits) * (1 - 2 * share) + (weight_2 - weight) * share**2, 0)
    if truth.fitted.project.psu or truth.fitted.project.stratum:
        variance = truth.own_sample.stratified_variance(share)
    elif cells.pairs is not None:
        paired = _paired_products(sums, cells.pairs.both_sampled, share) * (1 - divide(weight, weight_2))
        variance = (alone + paired) * divide(sampled, sampled - 1)
    else:
        variance = alone * divide(sampled, sampled - 1)
    deviation = divide(units, weight) * np.sqrt(np.maximum(variance, 0))
    # The formula gives a false 0 with no sampled unit in the category, or no other, or a single cluster.
    is_known = (counts > 0) & (counts < sampled) & (variance >= 1e-9 * alone)
    return {
        "direct": truth.known + np.where(units > 0, units * share, 0),
        "direct_se": np.where(is_known, deviation, np.nan),
        "check_p": np.where(sampled > 0, check, np.nan),
    }


def _paired_products(sums: Sums, pairs: Pairs, share: Floats) -> Floats:
    """Σ w_i w_j (y_i − ȳ)(y_j − ȳ) over the sampled pairs of a cluster that lie in a domain."""
    by_cell = sums.weights.T.tocsr()
    inside = by_cell[pairs.cell[0]].multiply(by_cell[pairs.cell[1]]).multiply(pairs.weight[:, None]).T
    first, second = sums.merged(np.eye(sums.model.probabilities.shape[1]))[pairs.category]
    return inside @ (first * second) - share * (inside @ (first + second)) + share**2 * inside.sum(axis=1)[:, None]


def _check(error: Error, hits: Floats, jump: Floats) -> Floats:
    """The two-sided p-value of T = Σ w (y − p̂): the direct estimate less the model's, on the same units.

    Its tail is taken as that of a Poisson count with T's skew on that side, since a normal tail would raise
    false alarms wherever few units are expected. `jump` is the weight by which one unit moves T.
    """
    truth, fitted, sums = error.truth, error.truth.fitted, error.truth.sums
    weighted = truth.over("weight")
    raw, up, down = np.hsplit(truth.over("square").of_shares("tails", _tails, 3 * hits.shape[1]), 3)
    residual, variance = hits - weighted.total, raw - weighted.realised
    if error.estimator in ("multilevel", "imputed"):  # that fit absorbs more, so the test is on the safe side
        residual = hits - truth.in_sample("weight")
        variance *= divide(truth.in_sample("square", variance=True), raw)
    # Where the model holds the domain and weights are equal, T is 0 by construction and tests nothing.
    testable = (variance > 1e-6 * raw) & (variance > 1e-6 * jump**2)
    if fitted.survey.psus or fitted.whole.cells.strata:
        inflation = error.truth.own_sample.design_ratio
        variance, jump = variance * inflation, jump * np.maximum(inflation, 1)
    elif fitted.correlation is not None:
        pairs = fitted.correlation.pairs.both_sampled
        inflation = 1 + np.maximum(divide(fitted.correlation.within(sums, pairs, pairs.weight), raw), 0)
        variance, jump = variance * inflation, jump * inflation

    step = jump * np.maximum(np.sqrt(divide(np.where(residual > 0, up, down), raw)), 0.1)
    mean = np.where(testable, divide(variance, step**2), 1)
    return np.where(testable, np.minimum(2 * gammainc(mean + divide(np.abs(residual), step), mean), 1), 1)


def _tails(shares: Floats, _: object) -> Floats:
    """A unit's variance, and its parts that skew upwards and downwards."""
    variance, tilt = np.maximum(shares * (1 - shares), 0), 1 - 2 * shares
    return np.hstack([variance, *(variance * np.maximum(sign * tilt, 0) ** 2 for sign in (1, -1))])


def holm(p_values: Floats, level: float) -> Mask:
    """Which p-values are significant, allowing for how many there are (Holm's method). NaN is no test."""
    flat = p_values.ravel()
    small = np.sort(flat[flat <= level])
    passed = small * (np.isfinite(flat).sum() - np.arange(len(small))) <= level
    n_significant = len(small) if passed.all() else int(passed.argmin())
    return p_values <= (small[n_significant - 1] if n_significant else -1)
