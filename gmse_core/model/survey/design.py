"""The survey's design: its weights, strata, primary sampling units (PSUs) and clusters."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from gmse_core.arrays import Floats, Ints, Sparse, divide, sums
from gmse_core.cells.data import Cells, Strata
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.bands import Bands
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.tree import Tree
from gmse_core.model.multinomial import Model
from gmse_core.model.survey.clusters import correlation
from gmse_core.model.survey.psus import Psus, find_psus
from gmse_core.model.survey.weighting import Weighting
from gmse_core.project.settings import Project

_REMEMBERED = 16


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """The design of the whole sample. `RowDesign` applies it to the rows of a table.

    ω is a sampled unit's weight in the multilevel fit, e its residual, and v = p (1 − p) the variance of that. An
    *entry* is the sampled units of one cell and category.
    """

    cells: Cells
    weighting: Weighting
    # Whether units were sampled in PSUs that are no variable of the model.
    has_psus: bool
    # Whether the project names strata or PSUs. The direct estimate's variance is then the scatter within strata.
    has_strata_or_psus: bool
    _memo: Memo = field(default_factory=lambda: Memo(_REMEMBERED), init=False)

    @classmethod
    def of(cls, project: Project, cells: Cells, weighting: Weighting) -> "SurveyDesign":
        columns = {project.column_of(name) for name in project.variables}
        has_psus = bool(project.psu and cells.clusters and project.psu not in columns)
        return cls(cells, weighting, has_psus, bool(project.psu or project.stratum))

    @property
    def is_simple(self) -> bool:
        """Whether the sampled units count as independent and of equal weight."""
        return not (self.cells.pairs or self.is_weighted or self.psus or self.cells.strata)

    @property
    def is_weighted(self) -> bool:
        return self.weighting.divisor is not None

    @lazy
    def weights(self) -> tuple[Floats, Floats]:
        """Σω and Σω² of each entry."""
        return self.weighting.of_entries(self.cells)

    @lazy
    def counts(self) -> Sparse:
        """Σω, (cells × categories)."""
        plain = self.cells.counts
        return Sparse((self.weights[0], plain.indices, plain.indptr), plain.shape) if self.is_weighted else plain

    @lazy
    def bands(self) -> Bands:
        """For a quantity: its values within the bands, weighted as the multilevel fit is."""
        return Bands(self.cells, self.weights[0])

    @lazy
    def _strata(self) -> tuple[Strata, bool] | None:
        """The strata, and whether their sampling fractions are known.

        They are where units were drawn singly, and the weights are the design's own rather than calibrated.
        """
        cells, design = self.cells, self.cells.clusters or self.cells.strata
        if design is None:
            return None
        strata = design.strata(clustered=cells.clusters is not None)
        return strata, cells.clusters is None and (cells.inclusion_squared is not None or strata.have_equal_weights)

    @lazy
    def corrections(self) -> Floats:
        """Each stratum's finite-population correction 1 − f, or 1 where f is not known."""
        strata, is_known = self._strata or (None, False)
        return np.ones(0) if strata is None else (1 - strata.fractions * is_known) * ~strata.take_all

    @property
    def uncorrected_fraction(self) -> float:
        """The largest sampling fraction that `corrections` leave out of the direct estimate's variance."""
        strata, is_known = (self.has_strata_or_psus and self._strata) or (None, True)
        return 0.0 if is_known or strata is None else float(strata.fractions[~strata.take_all].max(initial=0))

    @lazy
    def psus(self) -> Psus | None:
        clusters = self.cells.clusters
        return find_psus(self.cells, clusters, self.weighting) if clusters and self.has_psus else None

    def design_effects(self, model: Model, tree: Tree) -> Floats:
        """d of each split: by how much the design raises the variance of its summed residuals.

            d = (Σ ω² e² / Σ ω e²) · (1 + max(Σ_pairs e e′ / Σ v, 0))

        The pairs are the sampled units of one cluster. With PSUs, d is at least the first factor plus what they add.
        The split's likelihood is divided by d (Rao and Scott 1981).
        """
        sample, pairs, effects = self.cells.sample, self.cells.pairs, np.ones(len(tree))
        if not (self.is_weighted or self.psus or pairs):
            return effects
        # Weights that go with the outcome shift the shares from the paper's.
        weighted, plain = (sums(sample.category, item, tree.sides.shape[1]) for item in (self.weights[0], sample.count))
        shares = np.ascontiguousarray(expit(tree.logits(model.probabilities * divide(weighted, plain))).T)

        def moments(cell: Ints, category: Ints) -> tuple[Floats, Floats]:
            """The residual and its variance in each split, for a unit of each of these cells and categories."""
            own = shares.take(model.design.pattern_of_cell.take(cell), axis=0)
            sides = np.ascontiguousarray(tree.sides.T).take(category, axis=0)
            return ((sides > 0) - own) * (sides != 0), own * (1 - own) * (sides != 0)

        residuals, variances = moments(sample.cell, sample.category)
        effects = of_weights = self._weighting_effect(residuals)
        if pairs is not None:
            both = pairs.both_sampled
            products = both.count @ moments(both.cell, both.category)[0].prod(axis=0)
            effects = of_weights * (1 + np.maximum(divide(products, sample.count @ variances), 0))
        if self.psus is None:
            return effects
        # Clusters lie within PSUs, whose effect has theirs in it.
        added = self.psus.variance(residuals, variances) * self.psus.pairs(variances)
        return np.maximum(effects, of_weights + divide(added, self.weights[0] @ variances))

    def _weighting_effect(self, residuals: Floats) -> Floats:
        """Σ ω² e² / Σ ω e² for each column of the residuals, which are (entries × columns)."""
        if not self.is_weighted:
            return np.ones(residuals.shape[1])
        first, second = np.array(self.weights) @ residuals**2
        return np.maximum(divide(second, first, 1.0), 1e-3)

    def correlation(self, columns: CellColumns) -> Floats:
        """ρ_c, the correlation within clusters, for each column of a table."""
        if (pairs := self.cells.pairs) is None:
            return np.zeros(columns.probabilities.shape[1])
        return self._memo.once(
            "correlation", lambda: correlation(self.cells, pairs.both_sampled, columns), columns.links.merge
        )

    def for_columns(self, columns: CellColumns) -> tuple[Floats, Floats]:
        """For each column of a table: the variance of a summed residual over Σω²v, and the PSUs' ψ²."""

        def work() -> tuple[Floats, Floats]:
            sample, nothing = self.cells.sample, np.zeros(columns.probabilities.shape[1])
            if not (self.is_weighted or self.psus):
                return nothing + 1, nothing
            shares, variances = (item.take(sample.cell, axis=0) for item in (columns.probabilities, columns.variances))
            residuals = columns.links.merge.take(sample.category, axis=0) - shares
            first, second = np.array(self.weights) @ variances
            ratio = self._weighting_effect(residuals) * divide(first, second, 1.0)
            return ratio, self.psus.variance(residuals, variances) if self.psus else nothing

        return self._memo.once("columns", work, columns.links.merge)
