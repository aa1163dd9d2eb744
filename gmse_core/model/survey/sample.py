"""The sample as the multilevel model's likelihood sees it."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from gmse_core.arrays import Floats, Sparse, divide, freeze, merge_key, sums
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.effects import Columns
from gmse_core.model.multilevel.tree import Tree
from gmse_core.model.multinomial import Model
from gmse_core.model.survey.psus import Psus, find_psus
from gmse_core.model.survey.weighting import Weighting
from gmse_core.project.settings import Project

_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class Survey:
    cells: Cells
    weighting: Weighting
    # Whether units were sampled in PSUs that are no variable of the model.
    has_psus: bool
    _remembered: dict[object, tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def of(cls, project: Project, cells: Cells, weighting: Weighting) -> "Survey":
        columns = {project.column_of(name) for name in project.variables}
        return cls(cells, weighting, bool(project.psu and cells.clusters and project.psu not in columns))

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
    def psus(self) -> Psus | None:
        clusters = self.cells.clusters
        return find_psus(self.cells, clusters, self.weighting) if clusters and self.has_psus else None

    def design_effects(self, model: Model, tree: Tree) -> tuple[Floats, Floats]:
        """By how much the weights raise the variance of each split's summed residuals, and by how much PSUs add."""
        sample, ones = self.cells.sample, np.ones(len(tree))
        if not (self.is_weighted or self.psus):
            return ones, 0 * ones
        # Weights that go with the outcome shift the shares from the paper's.
        weighted, plain = (
            sums(sample.category, item, len(self.cells.categories)) for item in (self.weights[0], sample.count)
        )
        shifted = model.probabilities * divide(weighted, plain)
        shares = np.ascontiguousarray(expit(tree.logits(shifted)).T).take(model.design.pattern_of_entry, axis=0)
        sides = np.ascontiguousarray(tree.sides.T).take(sample.category, axis=0)
        residuals, variances = ((sides > 0) - shares) * (sides != 0), shares * (1 - shares) * (sides != 0)
        if self.psus is None:
            return self._weighting_effect(residuals), 0 * ones
        added = self.psus.variance(residuals, variances) * self.psus.pairs(variances)
        return self._weighting_effect(residuals), divide(added, self.weights[0] @ variances)

    def _weighting_effect(self, residuals: Floats) -> Floats:
        if not self.is_weighted:
            return np.ones(residuals.shape[1])
        first, second = np.array(self.weights) @ residuals**2
        return np.maximum(divide(second, first, 1.0), 1e-3)

    def for_columns(self, columns: Columns) -> tuple[Floats, Floats]:
        """For each column of a table: the variance of a summed residual over Σω²v, and the PSUs' τ²."""
        key = merge_key(columns.merge)
        if (found := self._remembered.get(key)) is not None:
            return found
        sample, width = self.cells.sample, columns.probabilities.shape[1]
        found = np.ones(width), np.zeros(width)
        if self.is_weighted or self.psus:
            residuals = columns.links.merge.take(sample.category, axis=0) - columns.probabilities.take(
                sample.cell, axis=0
            )
            variances = columns.variances.take(sample.cell, axis=0)
            first, second = np.array(self.weights) @ variances
            ratio = self._weighting_effect(residuals) * divide(first, second, 1.0)
            found = ratio, self.psus.variance(residuals, variances) if self.psus else found[1]
        if len(self._remembered) >= _REMEMBERED:
            self._remembered.clear()
        return self._remembered.setdefault(key, found)
