"""The direct, design-weighted estimate from a domain's own sample."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.lazy import lazy
from gmse_core.table.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Direct:
    """Hájek's estimate N Σ w y / Σ w, and its linearised variance (Särndal, Swensson and Wretman 1992, ch. 5)."""

    posterior: Posterior

    @lazy
    def _by_category(self) -> list[Floats]:
        """Σ 1, Σ w, Σ w² and Σ w³ over each row's sample, by single category."""
        posterior = self.posterior
        return [posterior.sample_counts, *map(posterior.sample.by_category, posterior.fitted.cells.sample.weights)]

    def weight(self, power: int) -> Floats:
        """Σ w^power over each row's sample, (rows × 1). The power 0 gives the sample's size."""
        return self._by_category[power].sum(axis=1, keepdims=True)

    def hits(self, power: int) -> Floats:
        """Σ w^power · y over each row's sample, (rows × columns), where y is a unit's value in the column."""
        return self.posterior.contrast.merged(self._by_category[power])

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
        return self._squares(self._by_category[2] - self._by_category[1], self._share)

    def _squares(self, weights: Floats, centre: Floats) -> Floats:
        """Σ weight · (b − centre)², from the weights of each row and single category."""
        values = self.posterior.contrast.merged(np.eye(weights.shape[1]))
        found = weights @ values**2 - 2 * centre * (weights @ values) + centre**2 * weights.sum(axis=1, keepdims=True)
        return np.maximum(found, 0)

    @property
    def sample_size(self) -> Floats:
        """The sampled units in each column that counts units; for a score, all the row's."""
        contrast = self.posterior.contrast
        is_count = True if contrast.merge is None else np.isin(contrast.merge, (0, 1)).all(axis=0)
        return np.where(is_count, self.hits(0), self.weight(0))

    @lazy
    def _residual_variance(self) -> Floats:
        """The design's variance of Σ w (y − ȳ)."""
        weight_sums = [self.weight(power) for power in range(3)]
        return self.posterior.design.direct_variance(self._share, self._poisson_variance, weight_sums)

    @property
    def variance(self) -> Floats:
        """The variance of `total`: (N / Σ w)² times that of Σ w (y − ȳ)."""
        return divide(self.posterior.modelled, self.weight(1)) ** 2 * np.maximum(self._residual_variance, 0)

    @property
    def is_census(self) -> Mask:
        """Where all units are sampled, and were sure to be."""
        return (self.posterior.unsampled < 0.5) & np.isclose(self.weight(1), self.weight(0))

    @property
    def has_variance(self) -> Mask:
        """Where `variance` can be shown, since it is no false 0.

        The formula gives one if all sampled units have the same value, or lie in a single cluster. So it does if all of
        them were sure to be sampled, and the domain has others.
        """
        low, high = self.posterior.contrast.extremes
        is_mixed = self._squares(self._by_category[0], divide(self.hits(0), self.weight(0))) > 1e-9 * (high - low) ** 2
        is_mixed &= high > low
        return is_mixed & ((self._residual_variance > 1e-9 * self._poisson_variance) | self.is_census)
