"""The total or mean of a quantity, and the number or share of units in a range of it.

Each is the contrast whose b is the bands' means. This adds what happens within the bands: the sampled units' own
values, and three terms of the error. docs/method.md has the formulas.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, divide
from gmse_core.lazy import lazy
from gmse_core.model.bands import Bands, BandValues, Limits
from gmse_core.model.contrast import Contrast
from gmse_core.table.direct import Direct
from gmse_core.table.intervals import Interval, is_zero
from gmse_core.table.measures import Measure
from gmse_core.table.model_check import check
from gmse_core.table.separation import separation_margins

# A quantity has no upper bound. For the shape of an interval, one lies so many times the sample's range above it.
_FAR = 100
_POWER, _NOTABLE = 16, 0.1


@dataclass(frozen=True, eq=False)
class Part:
    """The positive or the negative weights of each row. Arrays are (rows × bands), and of the unsampled units."""

    sign: int
    period: Ints  # of each row
    expected: Floats  # Σ |γ| p̃
    squared: Floats  # Σ γ² p̃
    estimated: Floats  # Σ |γ| times the estimator's own probabilities


@dataclass(frozen=True, eq=False)
class QuantityMeasure(Measure):
    """`estimation` is of the contrast whose b is `Bands.values(limits).pooled`."""

    limits: Limits = ()

    @property
    def bands(self) -> Bands:
        return self.estimation.posterior.fitted.survey.bands

    @lazy
    def values(self) -> BandValues:
        return self.bands.values(self.limits)

    @lazy
    def direct(self) -> Direct:
        return Direct(self.estimation.posterior, self.values)

    @lazy
    def row_parts(self) -> list[Part]:
        posterior, found = self.estimation.posterior, []
        cells, shares = (
            posterior.fitted.cells,
            posterior.fitted.sums.columns(posterior.fitted.multilevel, None).probabilities,
        )
        for sign, part in posterior.contrast.parts.items():
            weights, single = part.weights, posterior.on(Contrast(part.weights))
            period = np.zeros(len(part), dtype=np.intp)
            if cells.periods and weights.nnz:
                period += cells.periods.codes[weights.indices.take(weights.indptr[:-1], mode="clip")]
            squared = single.predicted if part.is_plain else part.squared.unsampled(cells) @ shares
            estimated = np.maximum(self.estimation.estimator.estimate(single) - single.observed, 0)
            found.append(Part(sign, period, single.predicted, squared, estimated))
        return found

    def _over_bands(self, counts: str, values: Floats) -> list[Floats]:
        """For each part: Σ count · value over the bands, with one of its counts and the values of each row's period."""
        return [np.einsum("rk,rkc->rc", getattr(part, counts), values[part.period]) for part in self.row_parts]

    def _unsampled(self, counts: str) -> Floats:
        """What the unsampled units add to each figure."""
        signs = [part.sign for part in self.row_parts]
        return np.tensordot(signs, self._over_bands(counts, self.values.means), 1)

    @lazy
    def totals(self) -> Floats:  # type: ignore[override]
        return self.direct.hits(0) + self._unsampled("estimated")

    # The three terms of the error within the bands.

    @lazy
    def _spread(self) -> Floats:
        """Σ γ² Σ_k p̃_k · the variance of f in band k: an unsampled unit's value is not its band's mean."""
        return self.estimation.posterior.design_scales[1] * sum(self._over_bands("squared", self.values.spreads))

    @lazy
    def _doubt(self) -> Floats:
        """Σ_k (Σ γ p̃_k)² · the variance of b_k: the bands' means come from a sample too."""
        found = np.zeros(self.totals.shape)
        for one, other in product(self.row_parts, repeat=2):
            shared = one.sign * other.sign * (one.period == other.period)[:, None] * one.expected * other.expected
            found += np.einsum("rk,rkc->rc", shared, self.values.doubts[one.period])
        return np.maximum(found, 0) * self.estimation.posterior.fitted.multilevel.dispersion.mean()

    @lazy
    def _between(self) -> Floats:
        """Areas and groups differ within a band too, most of all within the top one."""
        signs = np.array([part.sign for part in self.row_parts])[:, None, None]
        reach, found = signs * self._over_bands("expected", np.sqrt(self.values.spreads)), np.zeros(self.totals.shape)
        for name, correlation in self.values.correlations.items():
            if correlation.any():
                distances = self.estimation.posterior.imbalance.distances(name)
                found += correlation * np.einsum("prc,rpq,qrc->rc", reach, distances, reach)
        return np.maximum(found, 0)

    @lazy
    def gmse(self) -> Floats:  # type: ignore[override]
        return self.delta(self.estimation.gmse + self._doubt, self.totals)

    @lazy
    def _totals_interval(self) -> Interval:  # type: ignore[override]
        posterior, distinct, own = self.estimation.posterior, self.bands.distinct, self.direct.hits(0)
        sizes = {part.sign: part.expected.sum(axis=1, keepdims=True) for part in self.row_parts}
        low, high = (0, 1) if self.limits else (min(distinct[0], 0), distinct[-1] + _FAR * np.ptp(distinct))
        least, most = (sizes[1] * first - sizes.get(-1, 0) * second for first, second in ((low, high), (high, low)))
        predicted, chance = self._unsampled("expected"), posterior.outcome_variance + self._spread
        # A sum of values is taken to be as skewed as a gamma distribution with its mean and variance.
        step = posterior.contrast.step + 0 * chance if self.limits else 2 * divide(chance, predicted - least)
        # A band that the sample never shows among some units can decide a count. A sum has other bands beside it.
        below, above = separation_margins(posterior) if self.limits else np.zeros((2, *chance.shape))
        return Interval(
            estimate=self.totals,
            mean=own + predicted,
            variance=posterior.variance + self._spread + self._doubt + self._between,
            outcome_variance=chance,
            position=predicted - least,
            size=most - least + 0 * chance,
            step=step,
            below=below,
            above=above,
            least=own + (least if low == 0 else -most) + 0 * chance,  # negative values have no bound either
            most=own + most + 0 * chance,
        )

    def cv(self, error: Floats) -> Floats:
        largest = self.estimation.posterior.units if self.limits else 0 * self.totals
        return np.sqrt(error) / np.where(is_zero(np.abs(self.totals), largest), np.nan, np.abs(self.estimate))

    def is_separated(self) -> Mask:
        """Where the estimate puts all the unsampled units inside a range."""
        size = self.estimation.posterior.unsampled
        return is_zero(size - self._unsampled("estimated"), size) & bool(self.limits)

    def is_exact(self) -> Mask:
        return np.broadcast_to(self.estimation.posterior.unsampled < 0.5, self.estimate.shape)

    @property
    def _exact(self) -> Floats:
        return self.estimate

    def of_sample(self) -> dict[str, Floats]:
        direct, posterior = self.direct, self.estimation.posterior
        # The model is checked on the units above each quartile of the sample, whatever is asked.
        sizes = self.bands.sizes.sum(axis=0)
        quarters = posterior.on(
            replace(posterior.contrast, merge=(4 * (sizes.cumsum() - sizes / 2) // sizes.sum())[:, None])
        )
        p_value = check(replace(self.estimation, posterior=quarters), Direct(quarters))
        return {
            "sample_size": direct.sample_size if self.limits else direct.weight(0),
            "direct": self.value(direct.total),
            "direct_se": np.where(direct.has_variance, np.sqrt(self.delta(direct.variance, direct.total)), np.nan),
            "check_p": np.broadcast_to(p_value, self.estimate.shape),
        } | ({} if self.limits else {"has_outlier": self._has_outlier()})

    def _has_outlier(self) -> Mask:
        """Where a sampled unit's distance from the middle value is a tenth of the total, and over its error."""
        posterior, interval = self.estimation.posterior, self._totals_interval
        gaps = np.abs(self.bands.distinct - self.bands.distinct[len(self.bands.distinct) // 2])
        # A high power of the distances is nearly that of the largest one.
        powers = (gaps[:, None] / gaps.max()) ** _POWER
        largest = gaps.max() * (self.direct.by_class[0] @ powers) ** (1 / _POWER)
        is_large = (largest > _NOTABLE * np.abs(self.totals)) & (largest**2 > interval.mean_squared_error)
        return np.asarray(is_large & (posterior.units >= 2 / _NOTABLE))
