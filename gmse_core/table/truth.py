"""What the true total of a weighted sum of cells may be, given the sample: its mean m and its variance s²."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Sparse, divide, group, in_rows, one_per_row
from gmse_core.lazy import lazy
from gmse_core.model.condensed.effects import effect_sums
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.effects import Columns
from gmse_core.model.multilevel.spread import Gradients
from gmse_core.model.multilevel.terms import Term
from gmse_core.model.sums import SampleSums, Sums
from gmse_core.table.own_sample import OwnSample
from gmse_core.table.paper import Prediction, predict


@dataclass(frozen=True, eq=False)
class Truth:
    """Every array is (rows × columns). `variables` are those that define the rows."""

    fitted: Fitted
    columns: Columns
    sums: Sums
    variables: Collection[str]

    @lazy
    def sample(self) -> SampleSums:
        return SampleSums(self.sums, self.fitted.cells)

    @lazy
    def counts(self) -> Floats:
        """Sampled units in each single category."""
        return self.sample.by_category(self.sample.picked(self.fitted.cells.sample.count))

    @lazy
    def observed(self) -> Floats:
        return self.sums.merged(self.counts)

    @lazy
    def known_counts(self) -> Floats:
        """Known units in each single category."""
        known = self.fitted.cells.known
        return np.zeros_like(self.counts) if known is None else (self.sums.weights @ known).toarray()

    @lazy
    def known(self) -> Floats:
        return self.sums.merged(self.known_counts)

    @lazy
    def paper(self) -> Prediction:
        """The paper's model on the unsampled units."""
        return self.over("unsampled")

    def over(self, weighting: str) -> Prediction:
        """The paper's model, for one of `Cells.weighting`."""
        return predict(self.fitted, self.sums, weighting)

    def in_sample(self, weighting: str, variance: bool = False) -> Floats:
        """Σ u p̃, or Σ u p̃ (1 − p̃), over the sample."""
        if (condensed := self.fitted.condensed) is None:
            values = self.columns.variances if variance else self.columns.probabilities
            return self.by_cell(self.fitted.cells.weighting(weighting)) @ values
        totals = effect_sums(condensed, self.fitted.whole.multilevel, self.sums.merge, weighting)
        return np.hsplit(self.sums.weights @ totals, 2)[variance]

    def by_cell(self, values: Floats, squared: bool = False) -> Sparse:
        sums = self.sums.squared if squared else self.sums
        return in_rows(sums.weighted(values), sums.weights.indices, sums.weights.indptr, sums.weights.shape[1])

    @lazy
    def gradients(self) -> Gradients:
        return Gradients(self.fitted.multilevel, self.columns, self.by_cell(self.fitted.cells.unsampled))

    @lazy
    def predicted(self) -> Floats:
        """Σ p̃ over the unsampled units."""
        return self.gradients.sizes @ self.columns.probabilities

    @lazy
    def mean(self) -> Floats:
        """m, the multilevel estimate."""
        return self.known + self.observed + self.predicted

    @lazy
    def chance(self) -> Floats:
        """Σ p̃ (1 − p̃) over the unsampled units."""
        sizes = self.gradients.sizes if self.sums.is_plain else self.by_cell(self.fitted.cells.unsampled, squared=True)
        return sizes @ self.columns.variances

    @lazy
    def _odds(self) -> Floats:
        """Sampled units for each unsampled one."""
        if self.sums.is_plain:
            return divide(self.counts.sum(axis=1, keepdims=True), self.paper.size)
        cells, weights = self.fitted.cells, self.sums.squared.weights
        return divide(weights @ cells.sampled, weights @ cells.unsampled)[:, None]

    @lazy
    def left_out(self) -> dict[Term, Floats]:
        """The variance from each term of these rows' variables that the model has no room for.

        The row's sampled units share the effect, which m does not know. So its covariance with theirs counts too.
        """
        cells = self.fitted.cells
        return {
            term: variance
            * (1 + 2 * self._odds)
            * self.gradients.square([cells.variables[name].codes for name in term])
            for term, variance in self.fitted.multilevel.left_out.items()
            if all(name in self.variables for name in term)
        }

    @lazy
    def correlated(self) -> Floats:
        """What correlation between the splits adds, where it adds anything.

        It acts on the share of gᵀ H⁻¹ g that is doubt about random effects, not on the sampling error of their fit.
        """
        variance = self.gradients.variance
        if not self.fitted.multilevel.layout.terms:
            return np.zeros_like(variance)
        own_sample = divide(variance * self._odds, self.design_effect * self.chance)
        settled = np.maximum(own_sample, divide(self.design_effect * self.paper.realised, variance))
        return np.maximum(1 - settled, 0) * np.maximum(self.gradients.covariance, 0)

    @lazy
    def parameters(self) -> Floats:
        """gᵀ H⁻¹ g and what it leaves out: doubt about the probabilities."""
        variance = self.gradients.variance + self.correlated + sum(self.left_out.values())
        if self.fitted.project.numeric:  # a slope is also uncertain within a band, which only the paper's model sees
            variance = np.maximum(variance, self.paper.realised)
        if self.sums.is_plain:  # a linearised logit knows no bounds, but a count between 0 and N does
            variance = np.minimum(variance, np.maximum(self.predicted * (self.paper.size - self.predicted), 0))
        return variance

    @property
    def design_effect(self) -> Floats:
        """The whole sample's, which `parameters` has in it."""
        return self.gradients.dispersion

    @lazy
    def own_sample(self) -> OwnSample:
        """A design tells sampled units apart within a group, so this is always on the real cells."""
        if (condensed := self.fitted.condensed) is None:
            return OwnSample(self.fitted, self.columns, self.sample)
        whole, weights = self.fitted.whole, (self.sums.weights @ condensed.cell_shares).sorted_indices()
        sample = SampleSums(Sums(whole.model, weights, self.sums.merge), whole.cells)
        return OwnSample(whole, whole.multilevel.columns(self.sums.merge), sample)

    @lazy
    def cluster_parts(self) -> tuple[Floats, Floats]:
        """What the design and correlated units (`remark_cov`) add: to `parameters`, and to `chance`.

        The row's own sample gets its own design effect in place of the whole sample's, as far as the estimate
        follows it: one sampled unit moves the estimate by `pull`.
        """
        fitted, sums = self.fitted.whole, self.sums
        correlation, nothing = fitted.correlation, np.zeros_like(self.chance)
        if not (correlation or fitted.survey.is_weighted or fitted.survey.psus or fitted.cells.strata):
            return nothing, nothing
        own = self.own_sample
        most = divide(self.chance, own.information, np.inf)
        pull = np.minimum(divide(self.gradients.variance, self.design_effect * self.chance), most)
        ratio, unsampled = own.design_ratio, self._unsampled_psus()
        if correlation is not None:
            none, one, both = (correlation.within(sums, pairs, pairs.count) for pairs in correlation.pairs.kinds)
            # The covariances are the paper's model's, so they are scaled to ours. PSUs have their clusters in them.
            scale = divide(self.chance, self.paper.outcomes)
            clustered = 1 + divide(both, self.over("sampled").outcomes)
            ratio = np.maximum(ratio, clustered) if fitted.survey.psus else clustered
            unsampled = np.maximum(unsampled, scale * none) if fitted.survey.psus else scale * none
            unsampled = unsampled - 2 * pull * scale * one
        added = pull**2 * (own.independent * ratio - self.design_effect * own.information)
        return np.maximum(added, -self.parameters), np.maximum(unsampled, -self.chance)

    def _unsampled_psus(self) -> Floats:
        """The covariances of unsampled units that share a PSU. Which do is not known, only how likely it is."""
        survey, sizes = self.fitted.survey, self.gradients.sizes
        if survey.psus is None:
            return np.zeros_like(self.chance)
        condensed, place = self.fitted.condensed, survey.psus.place_of_cell
        place = place[condensed.member] if condensed else place
        row, place = self.gradients.row_of_entry, place.take(sizes.indices)
        piece, member = group([row, place], len(row))
        shape = len(member), sizes.shape[1]
        totals = sparse.coo_array((sizes.data, (piece, sizes.indices)), shape=shape) @ self.columns.variances
        pairs = one_per_row(row[member], survey.psus.chance[place[member]], sizes.shape[0]).T @ totals**2
        return survey.for_columns(self.own_sample.columns)[1] * pairs

    @lazy
    def parameter_variance(self) -> Floats:
        return self.parameters + self.cluster_parts[0]

    @lazy
    def variance(self) -> Floats:
        """s², the multilevel estimate's mean squared error."""
        return self.parameter_variance + self.chance + self.cluster_parts[1]
