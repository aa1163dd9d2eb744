"""How much of a figure's error is chance in its domain's own sample, which may be more or less clustered than most."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, divide
from gmse_core.lazy import lazy


@dataclass(frozen=True, eq=False)
class OwnSample:
    """Arrays are (rows × columns), of totals or of rates. The letters are those of docs/method.md."""

    effects: Floats  # E = gᵀ H⁻¹ g
    dispersion: Floats  # d̄, the whole sample's design effect, which E has in it
    outcomes: Floats  # O = Σ γ² v over the unsampled units
    information: Floats  # Σ γ² ω v over the sampled ones
    residuals: Floats  # D, the variance of their summed residuals by their own design

    @lazy
    def _assumed(self) -> Floats:
        """What E takes D to be."""
        return self.dispersion * self.information

    @lazy
    def _own_part(self) -> Floats:
        """The own sample's part of E. Without the bound it would exceed E where sampling rates differ within a row."""
        return np.minimum(divide(self.effects, self.dispersion * self.outcomes) ** 2 * self._assumed, self.effects)

    @property
    def influence(self) -> Floats:
        """κ: how far one sampled unit of the row moves its m."""
        return np.sqrt(divide(self._own_part, self._assumed))

    @property
    def design_variance(self) -> Floats:
        """What E gains if the row's own design effect takes the place of the whole sample's."""
        return self._own_part * (divide(self.residuals, self._assumed) - 1)
