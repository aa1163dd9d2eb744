"""Intervals that are centred on the estimate, stay in the contrast's range, and stay open for rare categories."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.lazy import lazy
from gmse_core.model.multinomial import ZERO_SHARE
from gmse_core.table.estimation import Estimation
from gmse_core.table.separation import USUAL_QUANTILE, separation_margins

# Cornish and Fisher's (ζ² − 1) / 6 over ζ², at 95%. Kept fixed, so that a higher level always gives a wider interval.
_SKEW = (1 - USUAL_QUANTILE**-2) / 6
# Towards the nearer end of the range the variance falls at only this share of Wilson's rate, as a beta distribution's
# does. A category is more often nearly absent from an area than a normal effect on the logit allows.
_TOWARDS_THE_END = 0.5
# Wilson's interval narrows around one half much more than a beta distribution's does. By Cornish and Fisher's term for
# its kurtosis, the beta's has this share of that narrowing.
_FLATNESS = (1 - 3 / USUAL_QUANTILE**2) / 2


def is_zero(total: Floats, units: Floats) -> Mask:
    """Where a total is a negligible share of so many units."""
    return total <= ZERO_SHARE * units


def two_sided(confidence: float) -> float:
    """ζ, the normal quantile of a two-sided interval at this level."""
    return float(ndtri((1 + confidence) / 2))


@dataclass(frozen=True, eq=False)
class Side:
    """The margin h: how far the truth may lie on one side of m, at the normal quantile ζ.

        h² = ζ² (s² + slope · h − bend · h²) + (ζ² · room)²

    `slope` and `bend` say how the variance changes on the way from m, as in Wilson's (1927) interval.
    """

    variance: Floats
    slope: Floats
    bend: Floats
    room: Floats  # for units of a separated category

    def margin(self, quantile: Floats | float) -> Floats:
        """h at this ζ: the positive root of the equation."""
        square = quantile**2
        tilt, scale = square * self.slope / 2, 1 + square * self.bend
        return (tilt + np.sqrt(tilt**2 + scale * (square * self.variance + (square * self.room) ** 2))) / scale

    def quantile(self, margin: Floats) -> Floats:
        """ζ at this h, the reverse of `margin`."""
        variance = self.variance + self.slope * margin - self.bend * margin**2
        return np.sqrt(divide(2 * margin**2, variance + np.hypot(variance, 2 * self.room * margin), np.inf))


@dataclass(frozen=True, eq=False)
class Interval:
    """An interval around θ̂ that holds the wanted share of N(m, s²). Each limit then moves as its side is not normal.

    One limit lies a margin h beyond m, and the other a margin beyond m's mirror image in θ̂. The further θ̂ is from m,
    the more of the risk lies on the side of m, so the margins' quantile falls to the one-sided one.
    """

    estimate: Floats
    mean: Floats
    variance: Floats
    outcome_variance: Floats
    # What the unsampled units are expected to add above the least that they can, and how much more they can add.
    position: Floats
    size: Floats
    step: Floats  # what one unit adds
    # The `separation_margins`.
    below: Floats
    above: Floats
    # The range of possible values, and where nothing more than that is known.
    least: Floats
    most: Floats
    is_unknown: Mask | bool = False
    # The estimator's `own_variance`. It goes with θ̂ − m, so it lengthens that distance and not the margins.
    own_variance: Floats | float = 0.0

    def limits(self, confidence: float) -> tuple[Floats, Floats]:
        """The lower and the upper limit, each (rows × columns). They are possible values, and enclose θ̂."""
        quantile = _near_quantile(self._distance, confidence) if self._bias.any() else two_sided(confidence)
        low = np.clip(self.estimate - self._bias - self._side(-1).margin(quantile), self.least, self.most)
        high = np.clip(self.estimate + self._bias + self._side(1).margin(quantile), self.least, self.most)
        low, high = np.where(self.is_unknown, self.least, low), np.where(self.is_unknown, self.most, high)
        return np.fmin(low, self.estimate), np.fmax(high, self.estimate)

    def p_value(self) -> Floats:
        """One less the confidence level at which the interval reaches zero."""
        margin = np.abs(self.estimate) - self._bias
        below, above = (self._side(sign).quantile(np.abs(margin)) for sign in (-1, 1))
        quantile = np.maximum(np.copysign(np.where(self.estimate > 0, below, above), margin), -self._distance)
        return np.where(self.is_unknown, 1, ndtr(-quantile) + ndtr(-quantile - 2 * self._distance))

    def quantile_of(self, value: Floats) -> Floats:
        """How many standard errors this value lies above m, with each side's own."""
        gap = np.where(np.abs(value - self.mean) < 0.01 * self.step, 0, value - self.mean)
        return np.where(gap == 0, 0, np.where(gap < 0, -self._side(-1).quantile(-gap), self._side(1).quantile(gap)))

    def less(self, other: "Interval", correlation: Floats) -> "Interval":
        """The interval of this figure less another, whose errors have this correlation."""

        def added(first: Floats, second: Floats) -> Floats:
            return np.maximum(first + second - 2 * correlation * np.sqrt(first * second), 0)

        return Interval(
            estimate=self.estimate - other.estimate,
            mean=self.mean - other.mean,
            variance=added(self.variance, other.variance),
            outcome_variance=added(self.outcome_variance, other.outcome_variance),
            position=self.position + other.size - other.position,
            size=self.size + other.size,
            step=np.maximum(self.step, other.step),
            below=self.below + other.above,
            above=self.above + other.below,
            least=self.least - other.most,
            most=self.most - other.least,
            is_unknown=self.is_unknown | other.is_unknown,
            own_variance=added(np.asarray(self.own_variance), np.asarray(other.own_variance)),
        )

    @lazy
    def mean_squared_error(self) -> Floats:
        """`gmse_full`: E (θ̂ − θ)²."""
        return self._bias**2 + self.variance + self.unseen_variance

    @property
    def unseen_variance(self) -> Floats:
        """What `gmse_full` adds for separated units, whose error the delta method misses.

        It is as much as s² falls short of the variance that `separation_margins` imply.
        """
        return np.maximum(self._separation**2 - self.variance, 0)

    @property
    def _separation(self) -> Floats:
        """The larger margin for separated units, as a standard deviation."""
        return np.maximum(self.below, self.above) / USUAL_QUANTILE

    @lazy
    def _bias(self) -> Floats:
        return np.sqrt((self.estimate - self.mean) ** 2 + self.own_variance)

    @lazy
    def _distance(self) -> Floats:
        """From θ̂ to m, in standard deviations."""
        return np.minimum(divide(self._bias, np.sqrt(self.variance + self._separation**2), np.inf), 20)

    def _side(self, sign: int) -> Side:
        """The equation for the margin below m (sign −1) or above it (+1). For a large total both give ζ · s.

        As in Wilson's (1927) interval, the variance from the fit grows with t (N − t) at a candidate total t. The
        outcomes' variance does not, but a count is skewed, which Cornish and Fisher's first term allows for.
        """
        total, size = self.position, self.size
        inside, outwards = ~is_zero(total, size) & ~is_zero(size - total, size), sign * (size - 2 * total)
        bend = divide(np.maximum(self.variance - self.outcome_variance, 0), total * (size - total) * inside)
        bend = bend * np.where(outwards < 0, _TOWARDS_THE_END, 1)
        skew = 2 * _SKEW * divide(self.outcome_variance, size * self.variance) * self.step * inside
        room = (self.below if sign < 0 else self.above) / USUAL_QUANTILE**2
        return Side(self.variance, outwards * (bend + skew), _FLATNESS * bend, room)


def total_interval(estimation: Estimation) -> Interval:
    """The interval of each estimated total, or of any other contrast with fixed weights, such as a difference."""
    posterior = estimation.posterior
    (least, most), (below, above) = posterior.extremes("unsampled"), separation_margins(posterior)
    return Interval(
        estimation.estimate,
        posterior.mean,
        posterior.variance,
        posterior.outcome_variance,
        posterior.predicted - least,
        most - least,
        posterior.contrast.step * np.ptp(posterior.contrast.extremes, axis=0),
        below,
        above,
        *estimation.range,
        own_variance=estimation.variance - posterior.variance,
    )


def _near_quantile(distance: Floats, confidence: float) -> Floats:
    """The ζ of the margins where θ̂ lies `distance` standard deviations from m.

    It solves Φ(ζ) − Φ(−ζ − 2 · distance) = confidence by Newton's method, which rises to the root from below.
    """
    quantile = np.full(distance.shape, ndtri(confidence))
    for _ in range(5):
        far = quantile + 2 * distance
        density = (np.exp(-(quantile**2) / 2) + np.exp(-(far**2) / 2)) / np.sqrt(2 * np.pi)
        quantile += (ndtr(-quantile) + ndtr(-far) - (1 - confidence)) / density
    return quantile
