"""The median of a quantity, from the shares of units under the values near it (Woodruff 1952).

A domain's distribution is its sampled units' own values, and for its other units the sample's values in each band.
The error of the share under the median is carried through that distribution to the error of the median.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.lazy import lazy
from gmse_core.model.bands import Bands, Limits
from gmse_core.table.intervals import Interval, Side, two_sided
from gmse_core.table.measures import Measure
from gmse_core.table.quantity import QuantityMeasure

# The shares of the sample under the lines at which the error of a share is worked out.
_LINES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_LEVEL = 0.95
# A published median is the mean of the values at these ranks from the middle.
_BLURRED_RANKS = np.arange(-2, 3)
# From shares of each row's units to the values that they lie under: both are (rows × any number).
Quantiles = Callable[[Floats], Floats]


def lines_of(bands: Bands) -> Limits:
    under = np.bincount(bands.rank, bands.cells.sample.count).cumsum()
    ranks = np.unique(np.searchsorted(under, np.multiply(_LINES, under[-1])).clip(max=len(under) - 2))
    return tuple((-np.inf, float(line)) for line in bands.distinct[ranks])


@dataclass(frozen=True, eq=False)
class _Lopsided(Interval):
    """With a standard error of its own below m and above it."""

    sides: tuple[Floats, ...] = ()

    def _side(self, sign: int) -> Side:
        return Side(self.sides[sign > 0] ** 2, 0 * self.mean, 0 * self.mean, 0 * self.mean)


@dataclass(frozen=True, eq=False)
class Median(Measure):
    """`estimation` counts the units under each of the `limits`. Results have one column."""

    limits: Limits = ()
    is_blurred: bool = False  # for release: it is then never one person's value

    @lazy
    def _shares(self) -> QuantityMeasure:
        return QuantityMeasure(self.estimation, True, self.rate_index, limits=self.limits)

    def _quantiles(self, weights: Floats, counts: Floats) -> Quantiles:
        """Of the sample's entries with these weights, together with so many units of each band, (rows × bands)."""
        bands, period = self._shares.bands, self._shares.row_parts[0].period[:, None]
        (entry, row, _), width = self.estimation.posterior.design.sample.listed(), len(bands.distinct)
        rank, is_inside = self._shares.answers
        keys, weights, counts = row * width + rank.take(entry), weights * is_inside, np.maximum(counts, 0)
        order = np.argsort(keys)
        keys, own = keys[order], np.append(0, weights.take(entry[order]).cumsum())
        first = np.arange(len(counts))[:, None] * width

        def up_to(rank: Floats) -> Floats:
            sampled = own[np.searchsorted(keys, first + rank, side="right")] - own[np.searchsorted(keys, first)]
            return sampled + np.einsum("rk,rmk->rm", counts, bands.shares_up_to(period, rank.astype(np.intp)))

        size = up_to(np.full(first.shape, width - 1))

        def quantiles(shares: Floats) -> Floats:
            """By bisection. Where exactly that share lies under a gap, the result is in the middle of the gap."""
            wanted = np.hstack([shares - 1e-9, shares + 1e-9]).clip(1e-9, 1 - 1e-9) * size
            low, high = np.full(wanted.shape, -1), np.full(wanted.shape, width - 1)
            for _ in range(width.bit_length()):
                middle = (low + high + 1) // 2
                is_enough = up_to(middle) >= wanted
                low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
            return np.where(size > 0, np.mean(np.hsplit(bands.distinct[high], 2), axis=0), np.nan)

        def blurred(shares: Floats) -> Floats:
            steps = self._rank_step[:, :, None] * _BLURRED_RANKS
            found = quantiles((shares[:, :, None] + steps).reshape(len(shares), shares.shape[1] * len(_BLURRED_RANKS)))
            return found.reshape(*shares.shape, len(_BLURRED_RANKS)).mean(axis=2)

        return blurred if self.is_blurred else quantiles

    @property
    def _rank_step(self) -> Floats:
        """The share of one unit of the domain, or of the whole sample if that is smaller."""
        return 1 / np.clip(
            np.nan_to_num(self._shares.divisor(self._shares.totals)[:, :1]), 1, self._shares.bands.cells.sample_size
        )

    def _of_register(self, counts: Floats) -> Quantiles:
        register = self.estimation.posterior.fitted.register
        return self._quantiles(register.sample.count * register.is_linked, counts)

    @property
    def _half(self) -> Floats:
        return np.full((len(self.estimation.posterior.contrast), 1), 0.5)

    @staticmethod
    def _mix(shares: Floats) -> Floats:
        """Weights of the lines, (rows × lines), that give the variance of the share under the median from theirs.

        They interpolate between the two lines around it, and scale a variance by 1/4 over share · (1 − share).
        """
        shares, rows = np.nan_to_num(shares), np.arange(len(shares))
        above = (shares < 0.5).sum(axis=1)
        lower, upper = np.maximum(above - 1, 0), np.minimum(above, shares.shape[1] - 1)
        part = divide(0.5 - shares[rows, lower], shares[rows, upper] - shares[rows, lower])
        weights = np.zeros(shares.shape)
        weights[rows, lower] += 1 - part
        weights[rows, upper] += part
        return divide(weights / 4, (weights * shares * (1 - shares)).sum(axis=1, keepdims=True))

    @staticmethod
    def _woodruff(quantiles: Quantiles, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """The median, and its standard errors below and above, from the variance of the share under it.

        The share is that of the middle one of 1 / (4 · variance) units, which has a beta distribution.
        """
        shape = (1 / np.maximum(4 * variance, 1e-12) + 1) / 2
        tail = np.where(variance > 1e-12, betaincinv(shape, shape, (1 - _LEVEL) / 2), 0.5)
        low, median, high = np.hsplit(quantiles(np.hstack([tail, 0 * tail + 0.5, 1 - tail])), 3)
        scale = (1 + 1e-9) / two_sided(_LEVEL)  # so that a limit at a heap includes it
        return median, (median - low) * scale, (high - median) * scale

    @lazy
    def _lines(self) -> Floats:
        return self._mix(self._shares.mean)

    def _at_median(self, values: Floats) -> Floats:
        return np.asarray((self._lines * np.nan_to_num(values)).sum(axis=1, keepdims=True))

    @lazy
    def _share_variance(self) -> Floats:
        return self._at_median(self._shares.interval.variance) + self.is_blurred * self._rank_step**2

    @lazy
    def interval(self) -> Interval:
        (part,), shares = self._shares.row_parts, self._shares.interval
        mean, below, above = self._woodruff(self._of_register(part.expected), self._share_variance)
        is_same = np.allclose(part.estimated, part.expected, rtol=1e-12, atol=1e-9)
        variance, nothing = ((below + above) / 2) ** 2, 0 * self._half
        return _Lopsided(
            estimate=mean if is_same else self._of_register(part.estimated)(self._half),
            mean=mean,
            variance=variance,
            outcome_variance=variance * divide(self._at_median(shares.outcome_variance), self._share_variance),
            position=nothing,
            size=nothing,
            step=nothing,
            below=nothing,
            above=nothing,
            least=nothing + (0 if self._shares.bands.distinct[0] >= 0 else -np.inf),
            most=nothing + np.inf,
            sides=(below, above),
        )

    @property
    def estimate(self) -> Floats:
        return self.interval.estimate

    @property
    def mean(self) -> Floats:
        return self.interval.mean

    @property
    def _slope_squared(self) -> Floats:
        return divide(self.interval.variance, self._share_variance)

    @property
    def gmse(self) -> Floats:
        return self._slope_squared * self._at_median(self._shares.gmse)

    def delta(self, variances: Floats, totals: Floats) -> Floats:
        return self._slope_squared * self._at_median(self._shares.delta(variances, totals))

    def correlation(self, covariances: Floats, other: "Measure", variances: tuple[Floats, Floats]) -> Floats:
        """With another domain's median: that of the two domains' counts under the lines near them."""
        assert isinstance(other, Median)
        shared, first, second = (
            ((self._lines + other._lines) * item).sum(axis=1) for item in (covariances, *variances)
        )
        return divide(shared, np.sqrt(first * second)).clip(-1, 1)[:, None]

    def direction(self) -> Floats:
        return self._shares.direction() @ self._lines.mean(axis=0)[:, None]

    def posterior_variances(self) -> tuple[Floats, Floats]:
        return self.interval.variance, self.interval.outcome_variance

    def shared_out(self, parts: dict[str, Floats]) -> dict[str, Floats]:
        scale = divide(self.gmse_full, self._at_median(self.parts(self.estimation.gmse_full)[0]))
        return {name: scale * self._at_median(self.parts(part)[0]) for name, part in parts.items()}

    def cv(self, error: Floats) -> Floats:
        return divide(np.sqrt(error), np.abs(self.estimate) * ~self._shares.may_be_empty[:, :1], np.nan)

    def is_separated(self) -> Mask:
        return np.zeros((1, 1), dtype=bool)

    def is_exact(self) -> Mask:
        return self.estimation.posterior.is_complete & (self.estimate == self.mean) & (not self.is_blurred)

    @property
    def _exact(self) -> Floats:
        return self.estimate

    def of_sample(self) -> dict[str, Floats]:
        found, sample = self._shares.of_sample(), self.estimation.posterior.fitted.register.sample
        variance = (self._mix(found["direct"]) * np.nan_to_num(found["direct_se"]) ** 2).sum(axis=1, keepdims=True)
        quantiles = self._quantiles(sample.weights[0], 0 * self._shares.row_parts[0].expected)
        median, below, above = self._woodruff(quantiles, variance)
        has_error = (below + above > 0) | self._shares.direct.is_census
        return {
            "sample_size": self.parts(self._shares.direct.hits(0))[2][:, :1]
            if self.is_rate
            else self._shares.direct.weight(0),
            "direct": median,
            "direct_se": np.where(has_error, (below + above) / 2, np.nan),
            "check_p": found["check_p"][:, :1],
        }
