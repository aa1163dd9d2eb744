"""The total or mean of a quantity, and the number or share of units in a range of it.

Each is the contrast whose b is the bands' means. This adds what happens within the bands: the sampled units' own
values, and three terms of the error. docs/method.md has the formulas.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, divide, one_per_row, sums
from gmse_core.cells.data import Sample
from gmse_core.lazy import lazy
from gmse_core.model.bands import Bands, BandValues, Limits, correlation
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
    size: Floats  # Σ |γ|, (rows × 1)
    expected: Floats  # Σ |γ| p̃
    squared: Floats  # Σ γ² p̃
    estimated: Floats  # Σ |γ| times the estimator's own probabilities


@dataclass(frozen=True, eq=False)
class QuantityMeasure(Measure):
    """`estimation` is of the contrast whose b is `Bands.values(limits).pooled`."""

    limits: Limits = ()

    @property
    def bands(self) -> Bands:
        group = self.estimation.group
        return (group.own if group else self.estimation.posterior.fitted).survey.bands

    @property
    def ends(self) -> tuple[float, float] | None:
        return self._bounds if self.is_rate and not self.limits else None

    @property
    def _bounds(self) -> tuple[float, float]:
        """Of one unit's value. It has no upper one, nor a lower one if the sample has negative values."""
        distinct = self.bands.distinct
        reach = _FAR * (distinct[-1] - distinct[0])
        return (0, 1) if self.limits else (0 if distinct[0] >= 0 else distinct[0] - reach, distinct[-1] + reach)

    @lazy
    def answers(self) -> tuple[Ints, Mask]:
        """For each of the sample's entries: the rank of its value, and whether it is in a cross-table's group."""
        if (group := self.estimation.group) is None:
            return self.bands.rank, np.ones(len(self.bands.rank), dtype=bool)
        values = np.asarray(group.pair.cells.sample.value)
        return np.searchsorted(self.bands.distinct, values), group.levels[group.answers[1]] > 0

    @lazy
    def values(self) -> BandValues:
        found = self.bands.values(self.limits)
        found = found.with_size() if self.is_rate else found
        if self.estimation.group is None:
            return found
        rank, counts = self.answers
        index = np.where(counts, found.of_rank.take(rank), len(found.table))
        return replace(found, index=index, table=np.vstack([found.table, 0 * found.table[:1]]))

    @lazy
    def direct(self) -> Direct:
        return Direct(self.estimation.posterior, self.values)

    @lazy
    def row_parts(self) -> list[Part]:
        posterior, group, found = self.estimation.posterior, self.estimation.group, []
        cells, shares = (
            posterior.fitted.cells,
            posterior.fitted.sums.columns(posterior.fitted.multilevel, None).probabilities,
        )
        to_bands = group.spread(None) if group else np.eye(len(cells.categories))
        for sign, part in posterior.contrast.parts.items():
            weights, single = part.weights, posterior.on(Contrast(part.weights))
            period = np.zeros(len(part), dtype=np.intp)
            if cells.periods and weights.nnz:
                period += cells.periods.codes[weights.indices.take(weights.indptr[:-1], mode="clip")]
            squared = single.predicted if part.is_plain else part.squared.unsampled(cells) @ shares
            counts = single.predicted, squared, self.estimation.estimator.estimate(single) - single.observed
            size = single.predicted.sum(axis=1, keepdims=True)
            found.append(Part(sign, period, size, *(item @ to_bands for item in counts)))
        return found

    def _over_bands(self, counts: str, values: Floats) -> list[Floats]:
        """For each part: Σ count · value over the bands, with one of its counts and the values of each row's period."""
        return [np.einsum("rk,rkc->rc", getattr(part, counts), values[part.period]) for part in self.row_parts]

    def _unsampled(self, counts: str) -> Floats:
        """What the unsampled units add to each figure."""
        signs = [part.sign for part in self.row_parts]
        return np.tensordot(signs, self._over_bands(counts, self.values.means), 1)

    @lazy
    def totals(self) -> Floats:
        return self._observed + self._unsampled("estimated") + self._unplaced

    @property
    def _observed(self) -> Floats:
        """What the sampled units add with their own values."""
        return self.direct.hits(0) * self.estimation.posterior.fitted.cells.is_linked

    @property
    def _unplaced(self) -> Floats | float:
        """In a cross-table: the group's part of f − b over the units that have a value but not the other outcome.

        It is shared out by the group's size in each cell, so that the groups add up to the quantity's own table.
        """
        group, posterior = self.estimation.group, self.estimation.posterior
        if (
            group is None
            or not group.own.cells.is_linked
            or group.own.cells.sample_size == group.pair.cells.sample_size
        ):
            return 0.0
        cells, table, means = group.own.cells, self.values.table, self.values.means

        def residuals(sample: Sample, rank: Ints, band: Ints) -> Floats:
            period = 0 if cells.periods is None else cells.periods.codes[sample.cell]
            gaps = table[self.values.of_rank[rank]] - means[period, band]
            return one_per_row(sample.cell, sample.count, len(cells)).T @ gaps

        rest = residuals(cells.sample, self.bands.rank, cells.sample.category)
        rest -= residuals(group.pair.cells.sample, self.answers[0], group.answers[0])
        return posterior.contrast.weights @ (rest * (group.sizes(self.estimation.estimator) / cells.sizes)[:, None])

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
        for name, within in self.values.correlations.items():
            if within.any():
                distances = self.estimation.posterior.imbalance.distances(name)
                found += within * np.einsum("prc,rpq,qrc->rc", reach, distances, reach)
        if group := self.estimation.group:  # so do the other outcome's categories
            (band, level), sample = group.answers, group.pair.cells.sample
            usual = sums(level, sample.count, len(group.levels)) / sample.count.sum()
            distance = ((divide(usual * group.levels, usual @ group.levels) - usual) ** 2).sum()
            within = correlation(*self.bands.positions(sample, band, level)[0], self.values.spreads.mean(axis=0))
            found += within * distance * reach.sum(axis=0) ** 2
        return np.maximum(found, 0)

    @lazy
    def gmse(self) -> Floats:
        return self.delta(self.estimation.gmse + self._doubt, self.totals)

    @lazy
    def _totals_interval(self) -> Interval:
        posterior, own = self.estimation.posterior, self._observed
        sizes, is_count = {part.sign: part.size for part in self.row_parts}, np.full(own.shape[1], bool(self.limits))
        is_count[-1] |= self.is_rate  # a ratio's denominator
        low, high = (np.where(is_count, *ends) for ends in zip((0, 1), self._bounds, strict=True))
        least, most = (sizes[1] * first - sizes.get(-1, 0) * second for first, second in ((low, high), (high, low)))
        predicted, chance = self._unsampled("expected"), posterior.outcome_variance + self._spread
        # A sum of values is taken to be as skewed as a gamma distribution with its mean and variance.
        step = np.where(is_count, posterior.contrast.step, 2 * divide(chance, predicted - least))
        # A band that the sample never shows among some units can decide a count. A sum has other bands beside it.
        below, above = separation_margins(posterior) if self.limits else np.zeros((2, *chance.shape))
        return Interval(
            estimate=self.totals,
            mean=own + predicted,
            variance=posterior.variance + self._spread + self._doubt + self._between,
            outcome_variance=chance,
            position=predicted - least,
            size=most - least,
            step=step,
            below=below,
            above=above,
            least=own + least,
            most=own + most,
        )

    def cv(self, error: Floats) -> Floats:
        total = np.abs(self.parts(self.totals)[0])
        is_blank = is_zero(total, self.estimation.posterior.units * bool(self.limits)) | self.may_be_empty
        return np.sqrt(error) / np.where(is_blank, np.nan, np.abs(self.estimate))

    def is_separated(self) -> Mask:
        """Where the estimate puts all the unsampled units inside a range."""
        size = self.estimation.posterior.unsampled
        return is_zero(size - self.parts(self._unsampled("estimated"))[0], size) & bool(self.limits)

    def is_exact(self) -> Mask:
        return self.estimation.posterior.is_complete & np.isclose(self.estimate, self.mean, 1e-9, 1e-12)

    @property
    def _exact(self) -> Floats:
        return self.estimate

    def of_sample(self) -> dict[str, Floats]:
        posterior, group, found = self.estimation.posterior, self.estimation.group, self._of_direct(self.direct)
        # The model is checked on the units above each quartile of the sample, whatever is asked.
        sizes = self.bands.sizes.sum(axis=0)
        quarter = (4 * (sizes.cumsum() - sizes / 2) // sizes.sum())[:, None]
        quarters = posterior.on(replace(posterior.contrast, merge=group.spread(quarter) if group else quarter))
        p_value = check(replace(self.estimation, posterior=quarters), Direct(quarters))
        found["check_p"] = np.broadcast_to(p_value, self.estimate.shape)
        if not self.limits:
            found["sample_size"] = self.direct.by_class[0] @ self._of_classes(np.ones(len(self.bands.distinct)))
            found["has_outlier"] = (self._has_outlier() & posterior.fitted.cells.is_linked).astype(np.float64)
        return found

    def _of_classes(self, values: Floats) -> Floats:
        """A column with a value for each of the sample's distinct ones, and 0 outside a cross-table's group."""
        return np.append(values, np.zeros(len(self.values.table) - len(values)))[:, None]

    def _has_outlier(self) -> Mask:
        """Where a sampled unit's distance from the middle value is a tenth of the total, and over its error."""
        gaps = np.abs(self.bands.distinct - self.bands.distinct[len(self.bands.distinct) // 2])
        # A high power of the distances is nearly that of the largest one.
        powers = self.direct.by_class[0] @ self._of_classes((gaps / gaps.max()) ** _POWER)
        move = gaps.max() * powers ** (1 / _POWER) / self.divisor(self.totals)
        is_large = (move > _NOTABLE * np.abs(self.estimate)) & (move**2 > self.gmse_full)
        return np.asarray(is_large & (self.estimation.posterior.units >= 2 / _NOTABLE))
