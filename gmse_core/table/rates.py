"""A rate R = A / B: a total's share among some categories, whose own total B is estimated too.

Its error is that of the contrast (a − R b) / B. With C = B − A for the rest, any variance of that contrast follows
from those of three plain totals: ((1 − R) Var A + R Var C − R (1 − R) Var B) / B².
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, divide
from gmse_core.lazy import lazy
from gmse_core.table.direct import Direct
from gmse_core.table.estimation import Estimation
from gmse_core.table.intervals import Interval, is_zero, total_interval
from gmse_core.table.measures import Measure
from gmse_core.table.model_check import check
from gmse_core.table.separation import separation_margins

# A denominator may well be zero if its own interval at this level comes within half a unit of that.
_DENOMINATOR_LEVEL = 0.95


def rate_columns(merge: Floats, among: Floats) -> tuple[Floats, Ints]:
    """The distinct sums of categories that these rates need, and which are the A, C and B of each: (3 × rates)."""
    whole = np.broadcast_to(among[:, None], merge.shape)
    counted, index = np.unique(np.hstack([merge, whole - merge, whole]), axis=1, return_inverse=True)
    return counted, index.reshape(3, -1)


@dataclass(frozen=True, eq=False)
class Rate(Measure):
    index: Ints  # from `rate_columns`

    def _parts(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The values of A, C and B."""
        return values[..., self.index[0]], values[..., self.index[1]], values[..., self.index[2]]

    def denominator(self, totals: Floats) -> Floats:
        return self._parts(totals)[2]

    def _divisor(self, totals: Floats) -> Floats:
        """B, or NaN where it is zero."""
        whole = self.denominator(totals)
        return np.where(is_zero(whole, self.estimation.posterior.units), np.nan, whole)

    def value(self, totals: Floats) -> Floats:
        return np.clip(self._parts(totals)[0] / self._divisor(totals), 0, 1)

    def delta(self, variances: Floats, totals: Floats) -> Floats:
        return np.maximum(self.covariance(variances, totals, self, totals), 0)

    def covariance(self, covariances: Floats, totals: Floats, other: "Rate", others: Floats) -> Floats:
        """With the same rate of another domain, from the covariance of each total with its like there.

        That leaves out half the rates' gap times Cov(A, B′) − Cov(B, A′), which is zero within one domain.
        """
        (own, rest, whole), first, second = self._parts(covariances), self.value(totals), other.value(others)
        middle = (first + second) / 2
        found = (1 - middle) * own + middle * rest - (middle - first * second) * whole
        return found / (self._divisor(totals) * other._divisor(others))

    def shared_out(self, parts: dict[str, Floats]) -> dict[str, Floats]:
        def weighted(values: Floats) -> Floats:
            own, rest, _ = self._parts(values)
            return (1 - self.mean) ** 2 * own + self.mean**2 * rest

        scale = divide(self.gmse_full - self.interval.unseen_variance, weighted(self.estimation.gmse_full))
        unseen = {"error_coefficients": self.interval.unseen_variance}
        return {name: weighted(part) * scale + unseen.get(name, 0) for name, part in parts.items()}

    @lazy
    def denominator_limits(self) -> tuple[Floats, Floats]:
        low, high = total_interval(self.estimation).limits(_DENOMINATOR_LEVEL)
        return self.denominator(low), self.denominator(high)

    @lazy
    def may_be_empty(self) -> Mask:
        """Where the denominator may well be zero. The delta method then says nothing, and any rate is possible."""
        return (self.denominator_limits[0] < 0.5) | np.isnan(self.estimate + self.mean)

    def cv(self, error: Floats) -> Floats:
        return np.sqrt(error) / np.where(self.may_be_empty | is_zero(self.estimate, np.ones(1)), np.nan, self.estimate)

    def _at_mean(self, variances: Floats) -> Floats:
        """`delta` at the multilevel rate. If the denominator may be empty, at least that of any possible rate."""
        least, most = self._range
        found = self.delta(variances, self.estimation.posterior.mean)
        return np.where(self.may_be_empty, np.fmax(found, (most - least) ** 2 / 12), found)

    def posterior_variances(self) -> tuple[Floats, Floats]:
        posterior = self.estimation.posterior
        return self._at_mean(posterior.variance), self.delta(posterior.outcome_variance, posterior.mean)

    @lazy
    def _range(self) -> tuple[Floats, Floats]:
        """If all units in doubt were in C, and if all were in A."""
        least, most = self.estimation.range
        (own, _, whole), doubt = self._parts(least), self.denominator(most - least)
        return divide(own, whole + doubt), divide(own + doubt, whole + doubt, 1.0)

    def _interval(self) -> Interval:
        posterior = self.estimation.posterior
        whole, variance = self._divisor(posterior.mean), self._at_mean(self.estimation.variance)
        (own, _, size), (down, up) = self._parts(posterior.predicted), map(self._parts, separation_margins(posterior))
        below, above = ((1 - self.mean) * one[0] + self.mean * other[1] for one, other in ((down, up), (up, down)))
        return Interval(
            estimate=self.estimate,
            mean=self.mean,
            variance=variance,
            outcome_variance=np.minimum(self.posterior_variances()[1], variance),
            position=own / whole,
            size=size / whole,
            step=1 / whole,
            below=below / (whole + below),
            above=above / (whole + above),
            least=self._range[0],
            most=self._range[1],
            is_unknown=self.may_be_empty,
        )

    def of_sample(self) -> dict[str, Floats]:
        direct = Direct(self.estimation.posterior)
        (own, rest, _), (own_p, rest_p, _) = self._parts(direct.hits(0)), self._parts(check(self.estimation, direct))
        variance, of_numerator = self.delta(direct.variance, direct.total), self._parts(direct.variance)[0]
        # A false 0 also comes where only the denominator's sampled units lie in a single cluster.
        is_positive = variance * self.denominator(direct.total) ** 2 > 1e-9 * of_numerator
        has_variance = direct.has_variance[:, self.index[0]] & (own * rest > 0) & (is_positive | direct.is_census)
        return {
            "sample_size": own,
            "denominator": self.denominator(self.estimation.estimate),
            "direct": self.value(direct.total),
            "direct_se": np.where(has_variance, np.sqrt(variance), np.nan),
            "check_p": np.minimum(2 * np.minimum(own_p, rest_p), 1),
        }

    def is_separated(self) -> Mask:
        own, rest, whole = self._parts(self.estimation.imputed.total)
        return is_zero(own, whole) | is_zero(rest, whole)

    def is_exact(self) -> Mask:
        """Where A and C are both certain, or one of them is certain to be nothing: the rate is then 0 or 100%."""
        own, rest, _ = self._parts(self.estimation.is_exact)
        no_own, no_rest, _ = self._parts(self.estimation.is_exact & (self.estimation.estimate < 0.5))
        return (own & rest | no_own | no_rest) & ~self.may_be_empty


def rate_difference(first: Rate, second: Rate, net: Estimation, scales: Floats) -> tuple[Floats, Interval]:
    """The gmse and the interval of the first rate less the second.

    `net` is the first domain's totals less the second's, each multiplied by its own of `scales`, (2 × rows × 1).
    """

    def correlation(variance: Callable[[Estimation], Floats], totals: list[Floats], skew: Floats | float = 0) -> Floats:
        one, other, of_net = map(variance, (*sides, net))
        both = (scales[0] ** 2 * one + scales[1] ** 2 * other - of_net) / (2 * scales[0] * scales[1])
        shared = first.covariance(both, totals[0], second, totals[1]) + skew
        return np.clip(divide(shared, np.sqrt(first.delta(one, totals[0]) * second.delta(other, totals[1]))), -1, 1)

    sides, skew = (first.estimation, second.estimation), np.zeros(1)
    if not net.estimator.keeps_sample:  # the paper's gradients give the part that `Rate.covariance` leaves out
        (own, _, whole), (other, _, others) = (
            rate._parts(rate.estimation.imputed.gradients.transpose(2, 0, 1)) for rate in (first, second)
        )
        divisor = first._divisor(sides[0].estimate) * second._divisor(sides[1].estimate)
        skew = (first.estimate - second.estimate) / 2 * (own * others - whole * other).sum(axis=0) / divisor
    of_fit = correlation(lambda side: side.gmse, [side.estimate for side in sides], skew)
    gmse = np.maximum(first.gmse + second.gmse - 2 * of_fit * np.sqrt(first.gmse * second.gmse), 0)
    of_truth = correlation(lambda side: side.posterior.variance, [side.posterior.mean for side in sides])
    return gmse, first.interval.less(second.interval, of_truth)
