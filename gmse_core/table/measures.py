"""The figure that a table shows: R = A / B, a total A divided by 1, by the domain's size, or by an estimated total.

These are a total, a share (or a score's mean) and a rate. The error of each is that of the contrast (a − r b) / B
(Woodruff 1971), where a and b are the categories' values in A and in B. The *slope* r is R where B is estimated, and 0
where B is known. It differs from row to row, so the contrast's variance is put together from those of fixed columns.
Every variance is a quadratic form in the values, so with C = B − A for the rest of the denominator,

    Var R = ((1 − r) Var A + r Var C − r (1 − r) Var B) / B²
"""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gmse_core.arrays import Floats, Ints, Mask, divide
from gmse_core.lazy import lazy
from gmse_core.table.direct import Direct
from gmse_core.table.estimation import Estimation
from gmse_core.table.intervals import Interval, is_zero, total_interval
from gmse_core.table.model_check import check

# A denominator may well be zero if its own interval at this level comes within half a unit of that.
_DENOMINATOR_LEVEL = 0.95
_Kind = TypeVar("_Kind", np.float64, np.bool_)


def rate_columns(merge: Floats, among: Floats) -> tuple[Floats, Ints]:
    """The distinct sums of categories that these rates need, and which are the A, C and B of each: (3 × rates)."""
    whole = np.broadcast_to(among[:, None], merge.shape)
    counted, index = np.unique(np.hstack([merge, whole - merge, whole]), axis=1, return_inverse=True)
    return counted, index.reshape(3, -1)


@dataclass(frozen=True, eq=False)
class Measure:
    """Methods take arrays of (rows × the totals that `estimation` counts), and return (rows × the table's columns)."""

    estimation: Estimation
    is_share: bool = False
    # Where B is estimated: the columns of A, C and B among the counted totals, from `rate_columns`.
    rate_index: Ints | None = None
    # Where such a ratio is a mean of values, and no share of units: the least and the greatest of them.
    value_range: tuple[float, float] | None = None

    @property
    def ends(self) -> tuple[float, float] | None:
        return self.value_range

    @property
    def is_rate(self) -> bool:
        return self.rate_index is not None

    # The ratio, and its linearisation.

    def parts(self, values: NDArray[_Kind]) -> tuple[NDArray[_Kind], NDArray[_Kind], NDArray[_Kind]]:
        """The columns of A, C and B. Where B is known all three are A's, and a slope of 0 takes the last two out."""
        if (index := self.rate_index) is None:
            return values, values, values
        return values[..., index[0]], values[..., index[1]], values[..., index[2]]

    def divisor(self, totals: Floats) -> Floats:
        """B, if these were the totals. An estimated one is NaN where it is zero."""
        if not self.is_rate:
            return 1.0 * self.estimation.posterior.size if self.is_share else np.ones((1, 1))
        whole = self.parts(totals)[2]
        return np.where(is_zero(whole, self.estimation.posterior.units), np.nan, whole)

    def value(self, totals: Floats) -> Floats:
        """R, if these were the totals."""
        ratio = self.parts(totals)[0] / self.divisor(totals)
        return np.clip(ratio, *self.ends or (0, 1)) if self.is_rate else ratio

    def _slope(self, totals: Floats) -> Floats | float:
        """r, if these were the totals."""
        return self.value(totals) if self.is_rate else 0.0

    def covariance(self, covariances: Floats, totals: Floats, other: "Measure", other_totals: Floats) -> Floats:
        """Cov(R, R′) with the same figure of another domain, from the covariance of each total with its like there.

        That leaves out (r − r′) (Cov(A, B′) − Cov(B, A′)) / 2, which is zero within one domain.
        """
        (own, rest, whole), first, second = self.parts(covariances), self._slope(totals), other._slope(other_totals)
        middle = (first + second) / 2
        found = (1 - middle) * own + middle * rest - (middle - first * second) * whole
        return found / (self.divisor(totals) * other.divisor(other_totals))

    def delta(self, variances: Floats, totals: Floats) -> Floats:
        """Var R by the delta method, if these totals had these variances."""
        return np.maximum(self.covariance(variances, totals, self, totals), 0)

    def direction(self) -> Floats:
        """a − r b at the rows' mean slope, (categories × columns). Two figures' correlation is taken from these."""
        posterior = self.estimation.posterior
        own, _, whole = self.parts(posterior.contrast.merged(np.eye(len(posterior.fitted.cells.categories))))
        slopes = self._slope(self._totals_interval.mean) + 0 * self.mean
        return own - whole * divide(np.nansum(slopes, axis=0), np.isfinite(slopes).sum(axis=0) * 1.0)

    # The estimate and its errors.

    @property
    def totals(self) -> Floats:
        """The estimates of the totals that R is made of."""
        return self.estimation.estimate

    @lazy
    def estimate(self) -> Floats:
        return self.value(self.totals)

    @lazy
    def mean(self) -> Floats:
        """R at the multilevel model's posterior mean m."""
        return self.value(self._totals_interval.mean)

    @lazy
    def gmse(self) -> Floats:
        return self.delta(self.estimation.gmse, self.estimation.estimate)

    @property
    def gmse_full(self) -> Floats:
        return self.interval.mean_squared_error

    def cv(self, error: Floats) -> Floats:
        """√error over the estimate (`eq: cv`). NaN where that would mislead, as at an estimate of zero."""
        totals, posterior = self.estimation.estimate, self.estimation.posterior
        own, _, whole = self.parts(totals)
        largest = whole if self.is_rate else posterior.units * np.abs(posterior.contrast.extremes).max(axis=0)
        return np.sqrt(error) / np.where(is_zero(np.abs(own), largest) | self.may_be_empty, np.nan, abs(self.estimate))

    def posterior_variances(self) -> tuple[Floats, Floats]:
        """s², and the part of it that is the outcomes' own variance."""
        totals = self._totals_interval
        return self._at_mean(totals.variance), self.delta(totals.outcome_variance, totals.mean)

    def _at_mean(self, variances: Floats) -> Floats:
        """`delta` at m. Where B may be zero, it is at least that of a uniform distribution over the possible values."""
        least, most = self._range
        found = self.delta(variances, self.estimation.posterior.mean)
        return np.where(self.may_be_empty, np.fmax(found, (most - least) ** 2 / 12), found)

    def shared_out(self, parts: dict[str, Floats]) -> dict[str, Floats]:
        """The parts of the figure's `gmse_full`, from those of the totals'. A and C count as far as they move it."""
        interval, slope = self.interval, self._slope(self.estimation.posterior.mean)

        def weighted(values: Floats) -> Floats:
            own, rest, _ = self.parts(values)
            return (1 - slope) ** 2 * own + slope**2 * rest

        scale = divide(interval.mean_squared_error - interval.unseen_variance, weighted(self.estimation.gmse_full))
        unseen = {"error_coefficients": interval.unseen_variance}
        return {name: weighted(part) * scale + unseen.get(name, 0) for name, part in parts.items()}

    # The interval.

    @lazy
    def _totals_interval(self) -> Interval:
        return total_interval(self.estimation)

    @lazy
    def interval(self) -> Interval:
        """The totals' interval, carried through the linearisation at m."""
        totals = self._totals_interval
        divisor, slope, variance = self.divisor(totals.mean), self._slope(totals.mean), self._at_mean(totals.variance)
        own, _, whole = self.parts(totals.position)

        def separated(in_own: Floats, in_rest: Floats) -> Floats:
            """How far R moves with unseen units of A, or of C the other way. They add to an estimated B too."""
            units = (1 - slope) * self.parts(in_own)[0] + slope * self.parts(in_rest)[1]
            return units / (divisor + units * self.is_rate)

        found = Interval(
            estimate=self.estimate,
            mean=self.mean,
            variance=variance,
            outcome_variance=np.minimum(self.delta(totals.outcome_variance, totals.mean), variance),
            position=own / divisor,
            size=(whole if self.is_rate else totals.size) / divisor,
            step=self.parts(totals.step)[2] / divisor,
            below=separated(totals.below, totals.above),
            above=separated(totals.above, totals.below),
            least=self._range[0],
            most=self._range[1],
            is_unknown=self.may_be_empty,
            own_variance=self.delta(np.asarray(totals.own_variance) + 0 * totals.mean, totals.mean),
        )
        if self.ends is None:
            return found
        (low, high), nothing = self.ends, np.zeros(own.shape)
        shape: dict[str, Any] = {
            "position": self.mean - low,
            "size": nothing + high - low,
            "step": self.parts(totals.step)[0] / divisor,
        }
        return replace(found, **shape, below=nothing, above=nothing)

    @lazy
    def _range(self) -> tuple[Floats, Floats]:
        """The least and the most that R can be. For a rate: if all units in doubt were in C, and if all were in A."""
        least, most = self._totals_interval.least, self._totals_interval.most
        if not self.is_rate:
            return self.value(least), self.value(most)
        if self.ends is not None:
            return self.ends[0] + 0 * self.parts(least)[0], self.ends[1] + 0 * self.parts(most)[0]
        (own, _, whole), in_doubt = self.parts(least), self.parts(most - least)[2]
        return divide(own, whole + in_doubt), divide(own + in_doubt, whole + in_doubt, 1.0)

    # Where the formulas do not apply.

    @lazy
    def may_be_empty(self) -> Mask:
        """Where B may well be zero. The delta method then says nothing, and any rate is possible."""
        if not self.is_rate:
            return np.zeros((1, 1), dtype=bool)
        low, _ = self._totals_interval.limits(_DENOMINATOR_LEVEL)
        return (self.parts(low)[2] < 0.5) | np.isnan(self.estimate + self.mean)

    def is_separated(self) -> Mask:
        """Where the paper's model puts the figure at one end of its range: no unit in the column, or all of them."""
        imputed, (low, high) = self.estimation.imputed, self.estimation.posterior.contrast.extremes
        own, rest, _ = self.parts(imputed.total)
        if self.ends is not None:
            return np.zeros((1, 1), dtype=bool)
        if not self.is_rate:
            own, rest = own - imputed.size * low, imputed.size * high - own
        return is_zero(np.minimum(own, rest), own + rest)

    def is_exact(self) -> Mask:
        """Where known values and the rules leave no doubt. A rate is also exact if A or C is certain to be nothing."""
        is_certain = self.estimation.is_exact
        if not self.is_rate:
            return is_certain
        own, rest, _ = self.parts(is_certain)
        no_own, no_rest, _ = self.parts(is_certain & (self.estimation.estimate < 0.5) & (self.ends is None))
        return (own & rest | no_own | no_rest) & ~self.may_be_empty

    # The table's columns.

    def figures(self, confidence: float) -> dict[str, Floats]:
        """The estimate, its errors and its interval, by the table's names for them."""
        (low, high), is_exact = self.interval.limits(confidence), self.is_exact()
        # Where separation puts every unit in one category, an error of zero is as false as a total of zero.
        is_false = self.is_separated() & (high - low > 1e-9)
        found = {
            "estimate": self.estimate,
            "gmse": self.gmse,
            "cv": self.cv(self.gmse),
            "gmse_full": self.gmse_full,
            "cv_full": np.where(is_false, np.nan, self.cv(self.gmse_full)),
            "ci_low": low,
            "ci_high": high,
        }
        if not is_exact.any():
            return found
        exact = self._exact
        return {name: np.where(is_exact, exact * name.startswith(("est", "ci")), item) for name, item in found.items()}

    @property
    def _exact(self) -> Floats:
        """R where it has no error. A count is then a whole number."""
        return self.value(self.totals.round() if self.estimation.posterior.contrast.is_count else self.totals)

    def of_sample(self) -> dict[str, Floats]:
        """The columns `sample_size`, `direct`, `direct_se` and a rate's `denominator`; and the p-value `check_p`."""
        direct = Direct(self.estimation.posterior)
        p_value, p_of_rest, _ = self.parts(check(self.estimation, direct))
        if self.is_rate:  # Bonferroni's correction for A and C
            p_value = np.minimum(2 * np.minimum(p_value, p_of_rest), 1)
        return self._of_direct(direct) | {"check_p": p_value}

    def _of_direct(self, direct: Direct) -> dict[str, Floats]:
        variance, has_variance = self.delta(direct.variance, direct.total), self.parts(direct.has_variance)[0]
        own, rest, whole = self.parts(direct.sample_size)
        found = {"sample_size": own if self.ends is None else whole}
        if self.is_rate:
            # A false 0 also comes where only the denominator's sampled units lie in a single cluster.
            is_positive = variance * self.parts(direct.total)[2] ** 2 > 1e-9 * self.parts(direct.variance)[0]
            has_variance = has_variance & (own * rest > 0) & (is_positive | direct.is_census)
            found["denominator"] = self.parts(self.totals)[2]
        return found | {
            "direct": self.value(direct.total),
            "direct_se": np.where(has_variance, np.sqrt(variance), np.nan),
        }
