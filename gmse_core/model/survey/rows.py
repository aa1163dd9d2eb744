"""A domain's own sample, by its design: the variance of its summed residuals, and that of its direct estimate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, divide
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast, RowSample
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.model.survey.clusters import pair_sums, residual_products
from gmse_core.model.survey.design import SurveyDesign
from gmse_core.model.survey.row_clusters import RowClusters

# A model may have more effective parameters than there are PSUs, and 1 / (1 − h)² would then have no bound.
_MOST_LEVERAGE = 0.3


@dataclass(frozen=True, eq=False)
class RowDesign:
    """What the survey's design does to the variances of a table's rows. Formulas ask this, not which design it is.

    Every array is (rows × columns). w is a unit's design weight, ω its weight in the multilevel fit, and v the
    variance of its value under that model, which for a count is p̃ (1 − p̃).
    """

    survey: SurveyDesign
    multilevel: Multilevel
    of_table: Contrast
    on_register: Callable[[Contrast], Contrast]  # `Sums.on_register`

    @lazy
    def contrast(self) -> Contrast:
        """On the register's own cells, since a design tells apart sampled units that a table's cells put together."""
        return self.on_register(self.of_table)

    @lazy
    def columns(self) -> CellColumns:
        return self.multilevel.columns(self.contrast.merge)

    @lazy
    def sample(self) -> RowSample:
        return RowSample(self.contrast, self.survey.cells)

    @property
    def psu_variance(self) -> Floats:
        """ψ² of each column."""
        return self.survey.for_columns(self.columns)[1]

    @lazy
    def _clusters(self) -> RowClusters | None:
        cells = self.survey.cells
        design = cells.clusters or cells.strata
        return None if design is None else RowClusters(cells, design, self.sample, len(self.contrast))

    def _sum(self, weights: Floats) -> Floats:
        """Σ γ² · weight · v over each row's sample, for a weight of each entry."""
        return self.sample.by_cell(weights, power=2) @ self.columns.variances

    @lazy
    def information(self) -> Floats:
        """Σ ω v over each row's sample: the information that the fit takes it to have."""
        return self._sum(self.survey.weights[0])

    @lazy
    def independent(self) -> Floats:
        """The variance of Σ ω (y − p̃) for independent units."""
        survey = self.survey
        if not survey.is_weighted:
            return self.information
        return self._sum(survey.weights[1]) * survey.for_columns(self.columns)[0]

    def cluster_covariance(self, kind: int, weighted: bool = False) -> Floats:
        """Σ γ γ′ Cov(y, y′) over the ordered pairs of units in a cluster; if `weighted`, times w w′.

        `kind` picks the pairs by how many of their two units are sampled: 0, 1 or 2.
        """
        if (pairs := self.survey.cells.pairs) is None:
            return np.zeros_like(self.information)
        own, columns = pairs.kinds[kind], self.columns
        found = pair_sums(self.contrast.weights, own, own.weight if weighted else own.count, columns.variances)
        return self.survey.correlation(columns) * found

    @lazy
    def design_effect(self) -> Floats | float:
        """The design effect of Σ ω (y − p̃): what the design multiplies `independent` by."""
        return self._design_effect(self._sum(self.survey.cells.sample.count), weighted=False)

    def check_inflation(self, independent: Floats) -> Floats | float:
        """The design effect of the model check's Σ w (y − p), whose variance for independent units is given."""
        return self._design_effect(independent, weighted=True)

    def _design_effect(self, independent: Floats, weighted: bool) -> Floats | float:
        """The one rule for a sum of residuals: the clusters' effect, that of the PSUs or strata, or the larger of both.

        The clusters' effect is 1 + their covariances over `independent`, with the sum's own weights. Clusters lie
        within PSUs, whose effect has theirs in it, so the two are not multiplied.
        """
        if self.survey.cells.pairs is None:
            return self._of_psus_or_strata
        clustered = 1 + divide(self.cluster_covariance(2, weighted), independent)
        return np.maximum(self._of_psus_or_strata, clustered) if self.survey.psus else clustered

    @lazy
    def _of_psus_or_strata(self) -> Floats | float:
        """The design effect of Σ ω (y − p̃) from PSUs, or else from strata. It is 1 where there are neither."""
        survey, cell = self.survey, self.survey.cells.sample.cell
        if not (survey.psus or survey.cells.strata) or (clusters := self._clusters) is None:
            return 1.0
        design, columns = clusters.design, self.columns
        first, second = survey.weighting.sums(design.entry, design.count, design.weight, design.square)
        category = self.survey.cells.sample.category
        totals = clusters.add_up(first, category, columns.links.merge) - clusters.add_up(
            first, cell, columns.probabilities
        )
        if survey.psus:
            own = self.sample.by_cell(survey.weights[1], power=2).tocoo()
            alone = clusters.by_row(own.data[:, None] * columns.variances.take(own.col, axis=0) ** 2, own.row)
            pairs = np.maximum(clusters.by_row(clusters.add_up(first, cell, columns.variances) ** 2) - alone, 0)
            # One ψ² serves all PSUs, so a row whose own differ more gets their scatter, as a jackknife has it.
            leverage = min(self.multilevel.freedom / survey.psus.effective_number, _MOST_LEVERAGE)
            scatter = clusters.by_row(totals**2) / (1 - leverage) ** 2 - self.independent
            return 1 + divide(np.maximum(self.psu_variance * pairs, scatter), self.independent)
        # A stratum's sample size is fixed, so its mean residual is no error. Without one, this is zero on average.
        chance = clusters.add_up(second, cell, columns.variances, power=2)
        others = design.strata(clustered=False).sizes[clusters.cluster, None] - 1
        gain = divide(clusters.by_row(divide(totals**2 - chance, others)), self.independent)
        return 1 - np.clip(gain, 0, 1)

    def scales(self, gradients: Gradients, outcomes: Floats, on_cells: Callable[[Ints], Ints]) -> tuple[Floats, Floats]:
        """The factors for each row's variance from the effects (E) and from the outcomes (O), each (rows × 1).

        E takes every row's sample to have the whole sample's design effect. The first factor puts the row's own in its
        place. The second adds the covariances of the unsampled units of one cluster or PSU. `gradients` and `outcomes`,
        which is O, are of the single categories, which are added up.
        """
        effects, assumed = gradients.variance, gradients.dispersion * self.information
        # The part of E that is chance in the row's own sample. It needs the bound where sampling rates differ.
        own = np.minimum(divide(effects, gradients.dispersion * outcomes) ** 2 * assumed, effects)
        added = own * (divide(self.independent * self.design_effect, assumed) - 1)

        survey, clustered = self.survey, np.zeros_like(outcomes)
        if survey.psus:
            place = on_cells(survey.psus.place_of_cell)
            clustered = self.psu_variance * survey.psus.unsampled_pairs(
                gradients.sizes, place, gradients.columns.variances
            )
        if survey.cells.pairs is not None:
            pairs, influence = self.cluster_covariance(0), np.sqrt(divide(own, assumed))
            clustered = (
                np.maximum(clustered, pairs) if survey.psus else pairs
            ) - 2 * influence * self.cluster_covariance(1)

        def factor(change: Floats, whole: Floats) -> Floats:
            return np.maximum(1 + divide(change.sum(axis=1), whole.sum(axis=1)), 0)[:, None]

        return factor(added, effects), factor(clustered, outcomes)

    def direct_variance(
        self, index: Ints, values: Floats, mean: Floats, poisson: Floats, weight_sums: Sequence[Floats]
    ) -> Floats:
        """The design's variance of Σ w (y − ȳ), the numerator of the direct estimate's error.

        A sample entry's y is `values[index]`. `mean` is ȳ, `poisson` is Σ w (w − 1) (y − ȳ)², and `weight_sums` are
        Σ 1, Σ w and Σ w² of each row's sample. With strata or PSUs it is their scatter. Otherwise it is `poisson` and
        the products within clusters, times n / (n − 1) (Särndal, Swensson and Wretman 1992, ch. 5).
        """
        survey, (size, weight, square) = self.survey, weight_sums
        if survey.has_strata_or_psus and self._clusters is not None:
            return self._clusters.stratified_variance(index, values, mean, survey.corrections)
        if (pairs := survey.cells.pairs) is not None:
            if survey.cells.sample.value is None or (clusters := self._clusters) is None:
                products = residual_products(self.contrast.weights, pairs.both_sampled, values, mean)
            else:  # the pairs know only a quantity's bands
                answers = index, values, mean
                products = clusters.by_row(clusters.residuals(*answers) ** 2 - clusters.squares(*answers))
            poisson = poisson + products * (1 - divide(weight, square))
        return poisson * divide(size, size - 1)
