"""A rate R = A / B: a total's share among some categories, whose own total B is estimated too.

Its error is that of the contrast (a − R b) / B. With C = B − A for the rest, any variance of that contrast follows
from those of three plain totals: ((1 − R) Var A + R Var C − R (1 − R) Var B) / B².
"""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, divide, dot
from gmse_core.lazy import lazy
from gmse_core.table.direct import Direct
from gmse_core.table.estimation import Estimation
from gmse_core.table.intervals import Interval, is_zero, total_interval
from gmse_core.table.measures import Measure
from gmse_core.table.model_check import check
from gmse_core.table.own_sample import OwnSample
from gmse_core.table.posterior import Posterior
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
        return self.delta(variances, self.estimation.posterior.mean)

    @lazy
    def quadratic_variance(self) -> Floats:
        return self._at_mean(_quadratic_terms(self.estimation.posterior))

    @lazy
    def _dispersion(self) -> Floats:
        gradients = self.estimation.posterior.gradients
        return divide(self._at_mean(gradients.dispersion * gradients.variance), self._at_mean(gradients.variance), 1.0)

    @lazy
    def _own_design_variance(self) -> Floats | float:
        """From the rate's own sums: B's term, if it is by chance the largest, would cancel those of A and C."""
        posterior = self.estimation.posterior
        if posterior.fitted.survey.is_simple:
            return 0.0
        totals, independent = posterior.own_sample, posterior.design.independent
        least = np.minimum(*self._parts(divide(totals.residuals, independent, 1.0))[:2]).clip(max=1)
        residuals = np.maximum(self._at_mean(totals.residuals), least * self._at_mean(independent))
        effects, outcomes, information = map(self._at_mean, (totals.effects, totals.outcomes, totals.information))
        return OwnSample(effects, self._dispersion, outcomes, information, residuals).design_variance

    @lazy
    def gmse_from_totals(self) -> Floats:
        """With the own design that the totals have, as a covariance between two rates has it."""
        return self.delta(self.estimation.gmse, self.estimation.estimate)

    @lazy
    def gmse(self) -> Floats:
        estimation = self.estimation
        if estimation.estimator.source != "multilevel":
            return self.gmse_from_totals
        rest = self.delta(estimation.gmse - estimation.posterior.own_design_variance, estimation.estimate)
        return np.maximum(rest + self._own_design_variance, 0)

    @lazy
    def _variances(self) -> tuple[Floats, Floats]:
        posterior = self.estimation.posterior
        by_split, independent, outcomes = map(
            self._at_mean, (posterior.gradients.by_split, posterior.independent_variance, posterior.outcome_variance)
        )
        splits = posterior.between_splits(by_split, independent * self._dispersion)
        variance = np.maximum(self.quadratic_variance + splits + self._own_design_variance, 0)
        # The variance of a rate that could be anything in its range.
        least, most = self._range
        return np.where(self.may_be_empty, np.fmax(variance, (most - least) ** 2 / 12), variance), outcomes

    def posterior_variances(self) -> tuple[Floats, Floats]:
        return self._variances

    @lazy
    def _range(self) -> tuple[Floats, Floats]:
        """If all units in doubt were in C, and if all were in A."""
        least, most = self.estimation.range
        (own, _, whole), doubt = self._parts(least), self.denominator(most - least)
        return divide(own, whole + doubt), divide(own + doubt, whole + doubt, 1.0)

    def _interval(self) -> Interval:
        posterior = self.estimation.posterior
        whole, (variance, outcomes) = self._divisor(posterior.mean), self._variances
        (own, _, size), (down, up) = self._parts(posterior.predicted), map(self._parts, separation_margins(posterior))
        below, above = ((1 - self.mean) * one[0] + self.mean * other[1] for one, other in ((down, up), (up, down)))
        return Interval(
            estimate=self.estimate,
            mean=self.mean,
            variance=variance,
            outcome_variance=np.minimum(outcomes, variance),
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
        return self.estimation.is_exact[:, self.index[:2]].all(axis=1) & ~self.may_be_empty


def _quadratic_terms(posterior: Posterior) -> Floats:
    """s² without the splits' covariance and the own design, which are no quadratic forms of the contrast."""
    return posterior.variance - posterior.split_covariance - posterior.own_design_variance


def rate_difference(first: Rate, second: Rate, net: Estimation, scales: Floats) -> tuple[Floats, Interval]:
    """The gmse and the interval of the first rate less the second.

    `net` is the first domain's totals less the second's, each multiplied by its own of `scales`, (2 × rows × 1).
    """

    def covariance(one: Floats, other: Floats, of_net: Floats, totals: list[Floats]) -> Floats:
        both = (scales[0] ** 2 * one + scales[1] ** 2 * other - of_net) / (2 * scales[0] * scales[1])
        return first.covariance(both, totals[0], second, totals[1])

    sides = first.estimation, second.estimation
    shared = covariance(sides[0].gmse, sides[1].gmse, net.gmse, [side.estimate for side in sides])
    if not net.estimator.keeps_sample:  # the paper's gradients give the part that `Rate.covariance` leaves out
        (own, _, whole), (other, _, others) = (
            rate._parts(rate.estimation.imputed.gradients.transpose(2, 0, 1)) for rate in (first, second)
        )
        skew = dot(np.moveaxis(own, 0, -1), np.moveaxis(others, 0, -1)) - (whole * other).sum(axis=0)
        divisor = first._divisor(sides[0].estimate) * second._divisor(sides[1].estimate)
        shared = shared + (first.estimate - second.estimate) / 2 * skew / divisor

    shared = _correlation(shared, first.gmse_from_totals, second.gmse_from_totals) * np.sqrt(first.gmse * second.gmse)

    posteriors = [item.posterior for item in (*sides, net)]
    one, other, of_net = map(_quadratic_terms, posteriors)
    together = covariance(one, other, of_net, [item.mean for item in posteriors])
    correlation = _correlation(together, first.quadratic_variance, second.quadratic_variance)
    return np.maximum(first.gmse + second.gmse - 2 * shared, 0), first.interval.less(second.interval, correlation)


def _correlation(covariance: Floats, first: Floats, second: Floats) -> Floats:
    return np.clip(divide(covariance, np.sqrt(first * second)), -1, 1)
