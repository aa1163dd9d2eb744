"""What a table shows of the totals that are estimated: the totals themselves, or their shares of the domain.

`rates.py` has the third measure. Each gives the same figures, as (rows × the table's columns).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.lazy import lazy
from gmse_core.table.direct import Direct
from gmse_core.table.estimation import Estimation
from gmse_core.table.intervals import Interval, is_zero, total_interval
from gmse_core.table.model_check import check


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """A function of the totals that `estimation` counts. Arrays that its methods take have those as their columns."""

    estimation: Estimation

    @abstractmethod
    def value(self, totals: Floats) -> Floats:
        """The measure, if these were the totals."""

    @abstractmethod
    def delta(self, variances: Floats, totals: Floats) -> Floats:
        """Its variance by the delta method, if these totals had these variances."""

    @abstractmethod
    def shared_out(self, parts: dict[str, Floats]) -> dict[str, Floats]:
        """From parts of the totals' `gmse_full` to parts of its own."""

    @abstractmethod
    def cv(self, error: Floats) -> Floats:
        """√error over the estimate (`eq: cv`). NaN where that would mislead, as at an estimate of zero."""

    @abstractmethod
    def _interval(self) -> Interval: ...

    @abstractmethod
    def posterior_variances(self) -> tuple[Floats, Floats]:
        """s², and the part of it that is the outcomes' own variance."""

    @abstractmethod
    def of_sample(self) -> dict[str, Floats]:
        """The columns `sample_size`, `direct` and `direct_se`, and the model check's p-value as `check_p`."""

    @abstractmethod
    def is_separated(self) -> Mask:
        """Where the paper's model puts none of the units in the column, or all of them."""

    @abstractmethod
    def is_exact(self) -> Mask:
        """Where known values and the rules leave no doubt at all."""

    @lazy
    def estimate(self) -> Floats:
        return self.value(self.estimation.estimate)

    @lazy
    def mean(self) -> Floats:
        return self.value(self.estimation.posterior.mean)

    @lazy
    def gmse(self) -> Floats:
        return self.delta(self.estimation.gmse, self.estimation.estimate)

    @lazy
    def interval(self) -> Interval:
        return self._interval()

    @property
    def gmse_full(self) -> Floats:
        return self.interval.mean_squared_error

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
        totals = self.estimation.estimate
        exact = self.value(totals.round() if self.estimation.posterior.contrast.is_count else totals)
        return {name: np.where(is_exact, exact * name.startswith(("est", "ci")), item) for name, item in found.items()}


@dataclass(frozen=True, eq=False)
class Total(Measure):
    """A total; or with `is_share`, that over the domain's size, which is known."""

    is_share: bool = False

    @lazy
    def _divisor(self) -> Floats:
        return self.estimation.posterior.units.round() if self.is_share else np.ones((1, 1))

    def value(self, totals: Floats) -> Floats:
        return totals / self._divisor

    def delta(self, variances: Floats, totals: Floats) -> Floats:
        return variances / self._divisor**2

    def shared_out(self, parts: dict[str, Floats]) -> dict[str, Floats]:
        unseen = {"error_coefficients": self.interval.unseen_variance}
        return {name: part / self._divisor**2 + unseen.get(name, 0) for name, part in parts.items()}

    def cv(self, error: Floats) -> Floats:
        posterior = self.estimation.posterior
        largest = np.abs(posterior.contrast.extremes).max(axis=0)
        is_nothing = is_zero(np.abs(self.estimation.estimate), posterior.units * largest)
        return np.sqrt(error) / np.where(is_nothing, np.nan, np.abs(self.estimate))

    def _interval(self) -> Interval:
        return total_interval(self.estimation).over(self._divisor)

    def posterior_variances(self) -> tuple[Floats, Floats]:
        posterior = self.estimation.posterior
        return posterior.variance / self._divisor**2, posterior.outcome_variance / self._divisor**2

    def of_sample(self) -> dict[str, Floats]:
        direct = Direct(self.estimation.posterior)
        return {
            "sample_size": direct.sample_size,
            "direct": self.value(direct.total),
            "direct_se": np.where(direct.has_variance, np.sqrt(direct.variance) / self._divisor, np.nan),
            "check_p": check(self.estimation, direct),
        }

    def is_separated(self) -> Mask:
        imputed, (low, high) = self.estimation.imputed, self.estimation.posterior.contrast.extremes
        span = imputed.size * (high - low)
        return is_zero(imputed.total - imputed.size * low, span) | is_zero(imputed.size * high - imputed.total, span)

    def is_exact(self) -> Mask:
        return self.estimation.is_exact
