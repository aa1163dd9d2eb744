"""The direct, design-weighted estimate from a domain's own sample."""

from dataclasses import dataclass, field

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, Matrix, divide
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.bands import BandValues
from gmse_core.table.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Direct:
    """Hájek's estimate N Σ w y / Σ w, and its linearised variance (Särndal, Swensson and Wretman 1992, ch. 5)."""

    posterior: Posterior
    # For a quantity, the sampled units' own values. They take the place of their bands' b.
    own: BandValues | None = None
    _memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    @lazy
    def _answers(self) -> tuple[Ints, Floats]:
        """y of the register's sample: each entry's class, and each class's value in each column."""
        sample, width = self.posterior.fitted.register.sample, len(self.posterior.fitted.cells.categories)
        if self.own:
            return self.own.index, self.own.table
        return sample.category, self.posterior.contrast.merged(np.eye(width))

    @lazy
    def by_class(self) -> list[Matrix]:
        """Σ 1, Σ w and Σ w² over each row's sample, by class."""
        posterior, (index, values) = self.posterior, self._answers
        if self.own is None:
            return [posterior.sample_counts, *map(posterior.sample.by_category, posterior.fitted.cells.sample.weights)]
        sample, rows = posterior.fitted.register.sample, posterior.design.sample
        return [rows.by_class(item, index, len(values)) for item in (sample.count, *sample.weights[:2])]

    def weight(self, power: int) -> Floats:
        """Σ w^power over each row's sample, (rows × 1). The power 0 gives the sample's size."""
        return self._moment(power, 0)

    def hits(self, power: int) -> Floats:
        """Σ w^power · y over each row's sample, (rows × columns), where y is a unit's value in the column."""
        return self._moment(power, 1)

    def _moment(self, of_weight: int, of_value: int) -> Floats:
        def work() -> Floats:
            values = self._answers[1]
            return self.by_class[of_weight] @ (values**of_value if of_value else np.ones((len(values), 1)))

        return self._memo.once((of_weight, of_value), work)

    @lazy
    def _share(self) -> Floats:
        """ȳ = Σ w y / Σ w. NaN where the row has no sample."""
        return divide(self.hits(1), self.weight(1), np.nan)

    @property
    def total(self) -> Floats:
        """N ȳ for the N units that are not known, plus what the known ones add."""
        units = self.posterior.modelled
        return self.posterior.known + np.where(units > 0, units * self._share, 0)

    @lazy
    def _poisson_variance(self) -> Floats:
        """The variance of Σ w (y − ȳ) if each unit were drawn independently: Σ w (w − 1) (y − ȳ)²."""
        return np.maximum(self._squares(2, self._share) - self._squares(1, self._share), 0)

    def _squares(self, power: int, centre: Floats) -> Floats:
        """Σ w^power · (y − centre)² over each row's sample."""
        return np.maximum(self._moment(power, 2) - 2 * centre * self.hits(power) + centre**2 * self.weight(power), 0)

    @property
    def sample_size(self) -> Floats:
        """The sampled units in each column that counts units; for a score, all the row's."""
        values = self._answers[1]
        return np.where(((values == 0) | (values == 1)).all(axis=0), self.hits(0), self.weight(0))

    @lazy
    def _residual_variance(self) -> Floats:
        """The design's variance of Σ w (y − ȳ)."""
        weight_sums = [self.weight(power) for power in range(3)]
        return self.posterior.design.direct_variance(*self._answers, self._share, self._poisson_variance, weight_sums)

    @property
    def variance(self) -> Floats:
        """The variance of `total`: (N / Σ w)² times that of Σ w (y − ȳ)."""
        return divide(self.posterior.modelled, self.weight(1)) ** 2 * np.maximum(self._residual_variance, 0)

    @property
    def is_census(self) -> Mask:
        """Where all units are sampled, and were sure to be."""
        return self.posterior.is_complete & np.isclose(self.weight(1), self.weight(0))

    @property
    def has_variance(self) -> Mask:
        """Where `variance` can be shown, since it is no false 0.

        The formula gives one if all sampled units have the same value, or lie in a single cluster. So it does if all of
        them were sure to be sampled, and the domain has others.
        """
        is_mixed = self._squares(0, divide(self.hits(0), self.weight(0))) > 1e-12 * self._moment(0, 2)
        return is_mixed & ((self._residual_variance > 1e-9 * self._poisson_variance) | self.is_census)
