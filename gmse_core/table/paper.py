"""The paper's model on any weighted sum of cells: its estimates, and its GMSE."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Matrix, dot
from gmse_core.lazy import lazy
from gmse_core.model.sums import Sums


@dataclass(frozen=True, eq=False)
class Prediction:
    """For `units` of each cell. Arrays are (rows × columns), or have one more axis for the rank of V."""

    sums: Sums
    units: Floats

    @lazy
    def sizes(self) -> Matrix:
        return self.sums.by_pattern(self.units)

    @lazy
    def size(self) -> Floats:
        return self.sizes @ np.ones((self.sizes.shape[1], 1))

    @lazy
    def total(self) -> Floats:
        """Σ N_c p_ck (`eq: theta_hat`)."""
        return self.sizes @ self.sums.probabilities

    @lazy
    def gradients(self) -> Floats:
        """Lᵀ g_dk, with g_dk = Σ N_c f_ck."""
        return self.sums.gradients(self.sizes)

    @lazy
    def coefficients(self) -> Floats:
        """gᵀ V g (`eq: GMSE_Lin`): the model was fitted on a sample."""
        return dot(self.gradients, self.gradients)

    @lazy
    def realised(self) -> Floats:
        """The same with the information of the sample that was drawn."""
        slopes = self.gradients @ self.sums.model.realised
        return dot(slopes, slopes)

    @lazy
    def outcomes(self) -> Floats:
        """v = Σ N_c p(1 − p) (Theorem 1, part II): a total scatters around its expectation."""
        sizes = self.sizes if self.sums.is_plain else self.sums.squared.by_pattern(self.units)
        return sizes @ self.sums.variances
