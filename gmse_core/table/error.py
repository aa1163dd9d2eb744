"""An estimate and the parts of its error, for any weighted sum of cells. docs/method.md derives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Matrix, Sparse, dot
from gmse_core.lazy import lazy
from gmse_core.model.areas import AreaEffect
from gmse_core.model.fitted import Fitted
from gmse_core.model.sums import SampleSums, Sums
from gmse_core.table.area_term import area_terms


@dataclass(frozen=True, eq=False)
class Error:
    """Every array is (rows × columns), or has one more axis for the rank of V."""

    fitted: Fitted
    areas: Sequence[AreaEffect]
    sums: Sums
    estimator: str

    @property
    def keeps_observed(self) -> bool:
        return self.estimator == "observed"

    @property
    def imputed(self) -> Floats:
        """The units of each cell whose category comes from the model."""
        return self.fitted.unsampled if self.keeps_observed else self.fitted.cells.units

    @lazy
    def _weighted(self) -> Floats:
        return self.sums.weighted(self.imputed)

    @lazy
    def sizes(self) -> Matrix:
        return self.sums.add_up(self._weighted)

    @lazy
    def n_imputed(self) -> Floats:
        return self.sizes @ np.ones((self.sizes.shape[1], 1))

    @property
    def units(self) -> Floats:
        return self.n_imputed + self.counts.sum(axis=1, keepdims=True) if self.keeps_observed else self.n_imputed

    @lazy
    def sample(self) -> SampleSums:
        return SampleSums(self.sums, self.fitted.cells)

    @lazy
    def counts(self) -> Floats:
        """Sampled units in each single category."""
        return self.sample.by_category(self.sample.picked(self.fitted.cells.sample.count))

    @lazy
    def expected(self) -> Floats:
        """Σ N_c p_ck over the imputed units (`eq: theta_hat`)."""
        return self.sizes @ self.sums.probabilities

    @lazy
    def observed(self) -> Floats:
        return self.sums.merged(self.counts)

    @lazy
    def estimate(self) -> Floats:
        if self.estimator == "draw":
            return self.sums.by_category(self.fitted.drawn)
        return self.expected + self.observed if self.keeps_observed else self.expected

    @lazy
    def gradients(self) -> Floats:
        """Lᵀ g_dk, with g_dk = Σ N_c f_ck."""
        return self.sums.gradients(self.sizes)

    @lazy
    def sample_gradients(self) -> Floats:
        """Lᵀ h_dk, with h_dk = Σ Π_c f_ck."""
        return self.sums.gradients(self.sums.by_pattern(self.fitted.cells.inclusion))

    @lazy
    def coefficients(self) -> Floats:
        """gᵀ V g (`eq: GMSE_Lin`): the model was fitted on a sample."""
        return dot(self.gradients, self.gradients)

    @lazy
    def outcomes(self) -> Floats:
        """v = Σ N_c p(1 − p) (Theorem 1, part II): the true total scatters around its expectation."""
        sizes = self.sizes if self.sums.is_plain else self.sums.squared.by_pattern(self.imputed)
        return sizes @ self.sums.variances

    @lazy
    def overlap(self) -> Floats:
        """−2 gᵀ V h (Theorem 1, part III): sampled units are part of the true total, so the fit follows it."""
        if self.keeps_observed:
            return np.zeros_like(self.outcomes)
        return -2 * dot(self.gradients, self.sample_gradients)

    @property
    def draw(self) -> Floats:
        """Σ N_c p(1 − p) once more, where each unit gets a random category (`remark_Y`)."""
        return self.outcomes * (self.estimator == "draw")

    @lazy
    def cluster_parts(self) -> tuple[Floats, Floats]:
        """What correlated units add (`remark_cov`): to the coefficients' error, and to the rest."""
        correlation = self.fitted.correlation
        if correlation is None:
            return np.zeros_like(self.outcomes), np.zeros_like(self.outcomes)
        inside, reached = correlation.pairs, correlation.pairs.first_sampled
        if self.keeps_observed:
            inside, reached = inside.subset((inside.category < 0).all(axis=0)), reached.subset(reached.category[1] < 0)
        outcomes = correlation.within(self.sums, inside, inside.count)
        overlap = -2 * dot(self.gradients, correlation.with_score(self.sums, reached))
        return dot(self.gradients @ correlation.score_variance, self.gradients), outcomes + overlap

    @lazy
    def area_parts(self) -> tuple[Floats, Floats]:
        """The area term at the likely σ², and at the cautious one that intervals use."""
        return area_terms(self.areas, self.sums, self._weighted, self.gradients)

    @lazy
    def gmse(self) -> Floats:
        """The paper's measure: the variance of the estimate alone."""
        if not self.keeps_observed:
            return self.coefficients + self.draw
        cells, sums = self.fitted.cells, self.sums
        whole = sums.gradients(sums.by_pattern(cells.units))
        in_sample = sums.squared.by_pattern(cells.inclusion) @ sums.variances
        return np.maximum(dot(whole, whole) - dot(self.sample_gradients, self.sample_gradients) + in_sample, 0)

    @lazy
    def components(self) -> dict[str, Floats]:
        return {
            "error_coefficients": self.coefficients,
            "error_outcomes": self.outcomes,
            "error_overlap": self.overlap,
            "error_draw": self.draw,
            "error_cluster": self.cluster_parts[0] + self.cluster_parts[1],
            "error_area": self.area_parts[0],
        }

    @lazy
    def gmse_full(self) -> Floats:
        """E(θ̂ − θ)², with nothing dropped."""
        return np.maximum(np.sum(list(self.components.values()), axis=0), 0)

    @property
    def interval_variance(self) -> Floats:
        """gmse_full, allowing for the uncertainty of the area variance."""
        return self.gmse_full + self.area_parts[1] - self.area_parts[0]

    @property
    def parameter_variance(self) -> Floats:
        """The part of `interval_variance` that is doubt about probabilities, rather than chance in counts."""
        return np.clip(self.coefficients + self.cluster_parts[0] + self.area_parts[1], 0, self.interval_variance)

    def of(self, weights: Sparse) -> "Error":
        return Error(self.fitted, self.areas, Sums(self.sums.model, weights, self.sums.merge), self.estimator)
