"""The fitted multilevel model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Sparse, freeze, one_per_row, sums
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.multilevel.binomial import Binomial
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.hessian import Hessian, Prior
from gmse_core.model.multilevel.joint import Joint
from gmse_core.model.multilevel.layout import EffectLayout
from gmse_core.model.multilevel.matrix import EffectMatrix
from gmse_core.model.multilevel.mode import Split
from gmse_core.model.multilevel.terms import Term
from gmse_core.model.multilevel.tree import Links, Tree
from gmse_core.model.multinomial import Model
from gmse_core.parallel import Mapper, on_all_cores

# The project's own terms may move a typical logit this far from the paper's fit. That is no limit in practice,
# but keeps a logit finite that the sample does not determine.
_FURTHEST = 10.0
# The columns of so many sums are remembered, or of more for so many cells in all. A cross-table needs one a level.
_REMEMBERED_SUMS, _REMEMBERED_CELLS = 4, 1_000_000


@dataclass(frozen=True, eq=False)
class Multilevel:
    """The fitted model: a split's logit is that of the paper's model plus Z u, for random effects u.

    The effects of a term are N(0, σ²), with a σ² for each term and split, and the correlation ρ between splits.
    """

    model: Model
    tree: Tree
    layout: EffectLayout
    counts: Sparse  # the sample as the likelihood sees it, (cells × categories)
    # Each split's design effect, by which its counts are divided.
    dispersion: Floats
    variances: Floats  # (splits × components)
    correlations: Floats  # of each component, between a level's effects in two splits
    effects: Floats  # (splits × effects)
    # The terms that were too many to fit, with the σ² that a table by their variables counts for them.
    left_out: Mapping[Term, float]
    converged: bool = True  # whether the variances did

    def __post_init__(self) -> None:
        freeze(self)

    @lazy
    def _memo(self) -> Memo:
        return Memo(min(max(_REMEMBERED_SUMS, _REMEMBERED_CELLS // self.counts.shape[0]), 32))

    @property
    def offsets(self) -> Floats:
        """The paper's model as the logit of each split, (splits × patterns)."""
        return self.model.memo.once(self.tree, lambda: self.tree.logits(self.model.probabilities))

    @lazy
    def correlation(self) -> float:
        """The average component's ρ, which also serves for the terms that were not fitted."""
        return float(self.correlations.sum() / max(len(self.correlations), 1))

    @lazy
    def _ridge(self) -> Floats:
        """A penalty on the mean square of the logits' change, so that no reference level is special."""
        squares = self.layout.own_mean_square + 1e-6 * self.model.design.mean_square
        return squares * self.layout.n_fixed / _FURTHEST**2

    @lazy
    def _sample(self) -> tuple[Ints, Sparse]:
        sampled = np.flatnonzero(np.diff(self.counts.indptr))
        return sampled, self.counts[sampled]

    def split(self, number: int) -> Split:
        sampled, counts = self._sample
        hits, misses = (counts @ side[number] / self.dispersion[number] for side in (self.tree.left, self.tree.right))
        kept = np.flatnonzero(hits + misses)
        cell, hits, misses = sampled[kept], hits[kept], misses[kept]
        offset = self.offsets[number].take(self.model.design.pattern_of_cell.take(cell))
        binomial = Binomial(self.layout, cell, hits, hits + misses, offset)
        return Split(binomial, self.prior(number), self.effects[number])

    def prior(self, number: int) -> Prior:
        return Prior(self.layout, self.variances[number], self._ridge)

    def splits(self) -> list[Split]:
        return [self.split(number) for number in range(len(self.tree))]

    def joint(self, hessians: Sequence[Hessian], mapper: Mapper = map) -> Joint:
        return Joint(self.splits(), self.correlations, hessians, mapper)

    def at(self, splits: Sequence[Split]) -> "Multilevel":
        """The same model with the variances and effects of these splits."""
        variances = np.array([split.prior.variances for split in splits])
        return replace(self, variances=variances, effects=np.array([split.effects for split in splits]))

    def with_counts(self, counts: Sparse) -> "Multilevel":
        """The same effects beside another sample."""
        return replace(self, counts=counts)

    def covariance_at(self, matrix: EffectMatrix, curvature: Floats) -> EffectCovariance:
        """The effects' covariance for a sample whose Σ q (1 − q) is `curvature`: (splits × the matrix's cells)."""
        return EffectCovariance.of(matrix, curvature, [*map(self.prior, range(len(self.tree)))], self.correlations)

    @lazy
    def covariance(self) -> EffectCovariance:
        """The posterior covariance of the effects, given `counts`."""
        sampled = self._sample[0]
        curvature = np.zeros((len(self.tree), len(sampled)))
        for row, split in zip(curvature, self.splits(), strict=True):
            row[np.searchsorted(sampled, split.binomial.cell)] = split.binomial.residuals(split.logits)[1]
        return self.covariance_at(EffectMatrix(self.layout, sampled), curvature)

    @lazy
    def hessians(self) -> list[Hessian]:
        """The Hessian of each split by itself, without what it borrows from the others."""
        with on_all_cores() as mapper:
            return list(mapper(lambda number: self.split(number).hessian(), range(len(self.tree))))

    @lazy
    def freedom(self) -> float:
        """The effective number of parameters of the average split."""
        kept = [(1 - self.prior(number).diagonal * item.variances).sum() for number, item in enumerate(self.hessians)]
        return float(np.mean(kept))

    @lazy
    def absorbed(self) -> Floats:
        """The regression of each term's effects on the project's own terms, (splits × own terms × terms)."""
        layout, coefficients = self.layout, []
        own = layout.own_terms
        for split in self.splits():
            binomial = split.binomial
            weights = binomial.residuals(split.logits)[1]
            pattern = layout.pattern_of_cell.take(binomial.cell)
            by_pattern = one_per_row(pattern, weights, own.shape[0]).T
            products = np.zeros((layout.n_fixed, len(layout.components)))
            for term in range(len(layout.components)):
                products[:, term] = by_pattern @ layout.term_logits(split.effects, term, binomial.cell) @ own
            gram = (own.T @ own.multiply(sums(pattern, weights, own.shape[0])[:, None])).toarray()
            coefficients.append(np.linalg.solve(gram + self._ridge, products))
        return np.array(coefficients)

    @lazy
    def probabilities(self) -> Floats:
        """p̃, (cells × categories)."""
        return self.probabilities_at(self.effects)

    def probabilities_at(self, effects: Floats) -> Floats:
        logits = self.offsets.take(self.model.design.pattern_of_cell, axis=1)
        for row, vector in zip(logits, effects, strict=True):
            row += self.layout.logits(vector)
        probabilities, design = self.tree.probabilities(logits), self.model.design
        if design.allowed is not None:  # the offsets make them tiny, but not zero
            probabilities *= design.allowed[design.pattern_of_cell]
            probabilities /= probabilities.sum(axis=1, keepdims=True)
        return probabilities

    def columns(self, merge: Floats | None) -> CellColumns:
        """What a unit of each of the register's cells adds to these sums of categories."""
        links = Links.of(self.tree, merge)
        return self._memo.once("columns", lambda: CellColumns.of(self.layout, links, self.probabilities), merge)
