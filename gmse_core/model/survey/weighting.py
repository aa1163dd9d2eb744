"""The weights as the multilevel model uses them, and whether it should.

A sampled unit stands for w − 1 unsampled ones. That is divided by the mean w of units like it, since unequal
probabilities that the project's variables explain bias nothing, and weighting by them would only cost precision.
Where nearly everyone is sampled ω is therefore small: those units stand for few others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, expit

from gmse_core.arrays import Floats, Ints, Sparse, divide, freeze, one_per_row, sums
from gmse_core.cells.data import Cells
from gmse_core.model.multilevel.tree import Tree
from gmse_core.model.multinomial import Model

# Why the weights are used, or are not.
USED = ("informative", "asked")
REASONS = (*USED, "equal", "uninformative", "unfit", "declined")
# The chance that weights which tell nothing are used.
_FALSE_ALARM = 0.01
_SWEEPS = 4


@dataclass(frozen=True, eq=False)
class Weighting:
    """A unit's weight in the fit, ω = (scale · w − 1) / its entry's divisor, for its design weight w. Or else 1."""

    reason: str
    scale: float = 1.0
    divisor: Floats | None = None

    def __post_init__(self) -> None:
        freeze(self)

    def sums(self, entry: Ints | slice, count: Floats, weight: Floats, square: Floats) -> tuple[Floats, Floats]:
        """Σω and Σω² of sets of units, from their entry, their number, Σw and Σw²."""
        if self.divisor is None:
            return count, count
        first = np.maximum(self.scale * weight - count, 0)
        second = np.maximum(self.scale**2 * square - 2 * self.scale * weight + count, divide(first**2, count))
        return first / self.divisor[entry], second * (first > 0) / self.divisor[entry] ** 2

    def of_entries(self, cells: Cells) -> tuple[Floats, Floats]:
        return self.sums(slice(None), cells.sample.count, *cells.sample.weights[:2])


def choose_weighting(cells: Cells, model: Model, tree: Tree, wanted: bool | None) -> Weighting:
    """The weights ω for the fit, with the reason why they are used or not. `wanted` is the project's `use_weights`."""
    sample = cells.sample
    period = sample.cell * 0 if cells.periods is None else cells.periods.codes[sample.cell]
    count, weight, square = (sums(period, values, 0) for values in (sample.count, *sample.weights[:2]))
    if (square * count <= (1 + 1e-9) * weight**2).all():
        return Weighting("equal")
    if wanted is False:
        return Weighting("declined")
    if not wanted and not weights_fit(cells):
        return Weighting("unfit")
    # Only their sum's being clearly off is corrected, so that a unit that was sure to be sampled keeps w − 1 = 0.
    scale = float(_surveyed(cells).sum() / sample.weights[0].sum())
    scale = scale if abs(scale - 1) > 0.1 else 1.0
    others = Weighting("asked", scale, np.ones(len(sample.count))).of_entries(cells)[0]  # Σ (w − 1)
    if not others.any():
        return Weighting("equal")
    usual = _mean_weights(cells, model) * scale
    divisor = usual * (others / usual).sum() / sample.count.sum()
    weighting = Weighting("asked" if wanted else "informative", scale, divisor)
    if wanted or _p_value(cells, model, tree, weighting, (usual - 1) / divisor) < _FALSE_ALARM:
        return weighting
    return Weighting("uninformative")


def _surveyed(cells: Cells) -> Floats:
    """The units that the weights stand for: all but those of a period without a sample."""
    period = cells.periods
    return cells.units if period is None else cells.units * (sums(period.codes, cells.sampled, 0) > 0)[period.codes]


def weights_fit(cells: Cells) -> bool:
    """Whether the weighted sample is about as like the register as the unweighted one is, or more so."""
    sample = cells.sample
    weight, square = sample.weights[:2] / [[sample.weights[0].sum()], [sample.weights[0].sum() ** 2]]
    together = 1.0
    if cells.clusters is not None:
        together = (np.bincount(cells.clusters.cluster, cells.clusters.count) ** 2).sum() / cells.sample_size
    size, total = (units := _surveyed(cells)).sum(), sample.weights[0].sum()
    # Too small a sum may be non-response. Too large a one has no such cause.
    if total / size - 1 > max(0.1, 6 * total / size * np.sqrt(square.sum() * together)):
        return False
    for variable in cells.predictive.values():
        width, level = len(variable.levels), variable.codes[sample.cell]
        shares = sums(variable.codes, units, width) / size
        weighted, plain = (
            ((sums(level, item, width) - shares) ** 2).sum() for item in (weight, sample.count / cells.sample_size)
        )
        if weighted > 2 * plain + 16 * square.sum() * together + 0.05**2:
            return False
    return True


def _mean_weights(cells: Cells, model: Model) -> Floats:
    """The mean of w for each entry, given its variables but not its category.

    It is a product of one factor for each variable, fitted beside one for the category, so that a small area's
    factor does not follow the categories that its few units happen to have.
    """
    sample, (first, second) = cells.sample, cells.sample.weights[:2]
    fitted = np.full(len(first), first.sum() / sample.count.sum())
    by_category = np.ones(len(cells.categories))
    levels = [cells.variables[name].codes.take(sample.cell) for name in cells.coarse_to_fine]
    for _ in range(_SWEEPS):
        factors = _factors(sample.category, sample.count, first / fitted, second / fitted**2)
        by_category[: len(factors)] *= factors
        fitted *= factors.take(sample.category)
        for level in levels:
            fitted *= _factors(level, sample.count, first / fitted, second / fitted**2).take(level)
    fitted *= (model.probabilities @ by_category)[model.design.pattern_of_entry] / by_category[sample.category]
    return fitted * (first / fitted).sum() / sample.count.sum()


def _factors(level: Ints, count: Floats, first: Floats, second: Floats) -> Floats:
    """Each level's mean ratio, shrunk towards 1 as far as the ratios also vary within levels."""
    sizes, totals = sums(level, count, 0), sums(level, first, 0)
    means, n_levels = divide(totals, sizes, 1.0), np.count_nonzero(sizes)
    within = max(second.sum() - totals @ means, 0) / max(sizes.sum() - n_levels, 1)
    between = max(sizes @ (means - 1) ** 2 - n_levels * within, 0) / sizes.sum()
    return np.maximum(1 + (means - 1) * divide(sizes * between, sizes * between + within), 1e-3)


def _p_value(cells: Cells, model: Model, tree: Tree, weighting: Weighting, mean: Floats) -> float:
    """A score test: do the residuals go with ω less its `mean` among like units, overall or by the project's terms?"""
    sample, design = cells.sample, model.design
    first, second = weighting.of_entries(cells)
    excess, square = first - mean * sample.count, np.maximum(second - 2 * mean * first + mean**2 * sample.count, 0)
    if square.sum() < 1e-4 * cells.sample_size:
        return 1.0
    own = one_per_row(design.pattern_of_entry, np.ones(len(first)), len(design)).T.tocsr()
    statistics = np.zeros((2, 2))
    for sides, logits in zip(tree.sides, tree.logits(model.probabilities), strict=True):
        share, side = expit(logits)[design.pattern_of_entry], sides[sample.category]
        residual, variance = ((side > 0) - share) * (side != 0), share * (1 - share) * (side != 0)
        score, weights = own @ (excess * residual), own @ (square * variance)
        inflation = _cluster_inflation(cells, weighting, mean, residual, weights.sum())
        gram = (design.matrix.T @ design.matrix.multiply(weights[:, None])).toarray()
        values, vectors = np.linalg.eigh(design.basis.T @ gram @ design.basis)
        # A direction with only a few units behind it has no normal score.
        kept = values * cells.sample_size > 10 * square.mean() * len(square) / cells.sample_size
        by_terms = (score @ design.matrix @ design.basis @ vectors[:, kept]) ** 2 / values[kept]
        statistics[0] += score.sum() ** 2 / max(weights.sum(), 1e-12) / inflation, 1
        statistics[1] += by_terms.sum() / inflation, kept.sum()
    return float(2 * chdtrc(np.maximum(statistics[:, 1], 1), statistics[:, 0]).min())


def _cluster_inflation(cells: Cells, weighting: Weighting, mean: Floats, residual: Floats, variance: float) -> float:
    """By how much clusters raise the variance of the test's score, from the scatter of their totals. At least 1."""
    clusters = cells.clusters
    if clusters is None or variance <= 0:
        return 1.0
    excess = weighting.sums(clusters.entry, clusters.count, clusters.weight, clusters.square)[0]
    excess = excess - mean[clusters.entry] * clusters.count
    totals = Sparse((excess, (clusters.cluster, clusters.entry)), (len(clusters), len(residual))) @ residual
    return max(1.0, float(totals.var() * len(totals)) / variance)
