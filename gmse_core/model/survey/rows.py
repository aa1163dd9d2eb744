"""A domain's own sample, by its design: the variance of its summed residuals, and that of its direct estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Ranges, divide, group, one_per_row
from gmse_core.cells.data import Clusters
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast, RowSample
from gmse_core.model.multilevel.columns import Columns
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.model.survey.clusters import pair_sums
from gmse_core.model.survey.design import SurveyDesign

# A model may have more effective parameters than there are PSUs, and 1 / (1 − h)² would then have no bound.
_MOST_LEVERAGE = 0.3


@dataclass(frozen=True, eq=False)
class Pieces:
    """A *piece* is the part of a row's sample that lies in one cluster, or in one stratum where there are none."""

    design: Clusters
    sample: RowSample
    n_rows: int

    @lazy
    def _parts(self) -> tuple[Ints, Floats, Ints, Ints, Ints]:
        """Each of the design's parts that a row has, with its factor and its piece; each piece's row and cluster."""
        entry, row, factor = self.sample.listed()
        starts = self.design.starts
        lengths = starts[entry + 1] - starts[entry]
        part, row = Ranges(starts[entry], lengths).positions, np.repeat(row, lengths)
        cluster = self.design.cluster.take(part)
        piece, member = group([row, cluster], len(part))
        return part, np.repeat(factor, lengths), piece, row[member], cluster[member]

    @property
    def row(self) -> Ints:
        return self._parts[3]

    @property
    def cluster(self) -> Ints:
        return self._parts[4]

    def add_up(self, weights: Floats, index: Ints, values: Floats, power: int = 1) -> Floats:
        """Σ weight · values[index] for each piece. `weights` runs over the design's parts, and `index` over entries."""
        part, factor, piece = self._parts[:3]
        entries = (weights.take(part) * factor**power, (piece, index.take(self.design.entry.take(part))))
        return sparse.coo_array(entries, shape=(len(self.row), len(values))) @ values

    def by_row(self, values: Floats, row: Ints | None = None) -> Floats:
        row = self.row if row is None else row
        return one_per_row(row, np.ones(len(row)), self.n_rows).T @ values


@dataclass(frozen=True, eq=False)
class RowDesign:
    """Every array is (rows × columns). ω is a unit's weight in the multilevel model, and v is p̃(1 − p̃)."""

    survey: SurveyDesign
    multilevel: Multilevel
    contrast: Contrast

    @lazy
    def columns(self) -> Columns:
        return self.multilevel.columns(self.contrast.merge)

    @lazy
    def sample(self) -> RowSample:
        return RowSample(self.contrast, self.survey.cells)

    @property
    def psu_variance(self) -> Floats:
        """τ² of each column."""
        return self.survey.for_columns(self.columns)[1]

    @lazy
    def pieces(self) -> Pieces | None:
        design = self.survey.cells.clusters or self.survey.cells.strata
        return None if design is None else Pieces(design, self.sample, len(self.contrast))

    def _sum(self, weights: Floats) -> Floats:
        return self.sample.by_cell(weights, power=2) @ self.columns.variances

    @lazy
    def information(self) -> Floats:
        """Σ ω v"""
        return self._sum(self.survey.weights[0])

    @lazy
    def independent(self) -> Floats:
        """The variance of Σ ω (y − p̃) for independent units."""
        survey = self.survey
        if not survey.is_weighted:
            return self.information
        return self._sum(survey.weights[1]) * survey.for_columns(self.columns)[0]

    def cluster_covariance(self, kind: int, weighted: bool = False) -> Floats:
        """Σ γ γ′ Cov(y, y′) over the ordered pairs of a cluster with so many sampled units; `weighted`, times w w′."""
        if (pairs := self.survey.cells.pairs) is None:
            return np.zeros_like(self.information)
        own, columns = pairs.kinds[kind], self.columns
        found = pair_sums(self.contrast.weights, own, own.weight if weighted else own.count, columns.variances)
        return self.survey.correlation(columns) * found

    @lazy
    def design_effect(self) -> Floats | float:
        """What the design multiplies `independent` by. PSUs have their clusters' effect in them."""
        if self.survey.cells.pairs is None:
            return self._of_psus_or_strata
        clustered = 1 + divide(self.cluster_covariance(2), self._sum(self.survey.cells.sample.count))
        return np.maximum(self._of_psus_or_strata, clustered) if self.survey.psus else clustered

    @lazy
    def _of_psus_or_strata(self) -> Floats | float:
        survey, pieces, cell = self.survey, self.pieces, self.survey.cells.sample.cell
        if pieces is None or not (survey.psus or self.survey.cells.strata):
            return 1.0
        design, columns = pieces.design, self.columns
        first, second = survey.weighting.sums(design.entry, design.count, design.weight, design.square)
        category = self.survey.cells.sample.category
        totals = pieces.add_up(first, category, columns.links.merge) - pieces.add_up(first, cell, columns.probabilities)
        if survey.psus:
            own = self.sample.by_cell(survey.weights[1], power=2).tocoo()
            alone = pieces.by_row(own.data[:, None] * columns.variances.take(own.col, axis=0) ** 2, own.row)
            pairs = np.maximum(pieces.by_row(pieces.add_up(first, cell, columns.variances) ** 2) - alone, 0)
            # One τ² serves all PSUs, so a row whose own differ more gets their scatter, as a jackknife has it.
            leverage = min(self.multilevel.freedom / survey.psus.effective_number, _MOST_LEVERAGE)
            scatter = pieces.by_row(totals**2) / (1 - leverage) ** 2 - self.independent
            return 1 + divide(np.maximum(self.psu_variance * pairs, scatter), self.independent)
        # A stratum's sample size is fixed, so its mean residual is no error. Without one, this is zero on average.
        chance = pieces.add_up(second, cell, columns.variances, power=2)
        others = design.strata(clustered=False).sizes[pieces.cluster, None] - 1
        gain = divide(pieces.by_row(divide(totals**2 - chance, others)), self.independent)
        return 1 - np.clip(gain, 0, 1)

    def scales(self, gradients: Gradients, outcomes: Floats, on_cells: Callable[[Ints], Ints]) -> tuple[Floats, Floats]:
        """The factors for E and for O of each row, (rows × 1), from its single categories added up.

        E takes every row's sample to have the whole sample's design effect. The first factor puts the row's own in
        its place. The second adds the covariances of the unsampled units of one cluster or PSU.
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

    def check_inflation(self, independent: Floats) -> Floats | float:
        """The design effect of the model check's Σ w (y − p), whose variance for independent units is given."""
        if self.survey.psus or self.survey.cells.strata:
            return self.design_effect
        return 1 + divide(self.cluster_covariance(2, weighted=True), independent)

    def stratified_variance(self, share: Floats) -> Floats:
        """Of Σ w (y − share), for PSUs or units drawn within strata, as R's `survey` has it.

        A stratum with one PSU is compared with zero, the domain's mean. One that was taken whole has no variance.
        """
        pieces, cells = self.pieces, self.survey.cells
        if pieces is None:
            raise TypeError("The project has no design.")
        design, category, merge = pieces.design, cells.sample.category, self.columns.links.merge
        with_size, mean = np.column_stack([merge, np.ones(len(merge))]), np.nan_to_num(share)[pieces.row]
        weighted = pieces.add_up(design.weight, category, with_size)
        totals = weighted[:, :-1] - mean * weighted[:, -1:]
        squares = totals**2
        if cells.clusters is None:
            squared = pieces.add_up(design.square, category, with_size)
            squares = pieces.add_up(design.square, category, merge**2) - 2 * mean * squared[:, :-1]
            squares += squared[:, -1:] * mean**2

        strata, stratum = design.strata(cells.clusters is not None), design.stratum[pieces.cluster]
        number, member = group([pieces.row, stratum], len(stratum))
        add = one_per_row(number, np.ones(len(number)), len(member)).T
        size, correction = (item[stratum[member], None] for item in (strata.sizes, self.survey.corrections))
        within = np.where(size > 1, divide(size * (add @ squares) - (add @ totals) ** 2, size - 1), add @ squares)
        return pieces.by_row(within * correction, pieces.row[member])
