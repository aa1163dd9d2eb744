"""The fitted multilevel model."""

import weakref
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Mask, Sparse, blocks, divide, freeze, merge_key, one_per_row, sums
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.binomial import Binomial
from gmse_core.model.multilevel.hessian import Hessian, Prior
from gmse_core.model.multilevel.layout import Layout
from gmse_core.model.multilevel.mode import Split
from gmse_core.model.multilevel.terms import Term
from gmse_core.model.multilevel.tree import Links, Tree
from gmse_core.model.multilevel.variances import split_correlations
from gmse_core.model.multinomial import Model
from gmse_core.parallel import on_all_cores

# The project's own terms may move a typical logit this far from the paper's fit. That is no limit in practice,
# but keeps a logit finite that the sample does not determine.
_FURTHEST = 10.0
_MOST_SLOPES = 8 * BLOCK
_REMEMBERED_SUMS = 4
_OFFSETS: weakref.WeakKeyDictionary[Model, tuple[Tree, Floats]] = weakref.WeakKeyDictionary()


def _offsets(model: Model, tree: Tree) -> Floats:
    """Made once for all the steps of a fit."""
    if model not in _OFFSETS or _OFFSETS[model][0] is not tree:
        _OFFSETS[model] = tree, tree.logits(model.probabilities)
    return _OFFSETS[model][1]


@dataclass(frozen=True, eq=False)
class Multilevel:
    """logit of a split = the paper's model + Z u, with u[term] ~ N(0, σ² of the term and split)."""

    model: Model
    tree: Tree
    layout: Layout
    counts: Sparse  # the sample as the likelihood sees it, (cells × categories)
    # Each split's design effect, by which its counts are divided.
    dispersion: Floats
    variances: Floats  # (splits × terms)
    effects: Floats  # (splits × effects)
    # The terms that were too many to fit, with the σ² that a table by their variables counts for them.
    left_out: Mapping[Term, float]

    def __post_init__(self) -> None:
        freeze(self)

    @lazy
    def offsets(self) -> Floats:
        return _offsets(self.model, self.tree)

    @lazy
    def _ridge(self) -> Floats:
        """A penalty on the mean square of the logits' change, so that no reference level is special."""
        own = self.layout.border[:, : self.layout.n_fixed]
        squares = (own.T @ own).toarray() / own.shape[0] + 1e-6 * self.model.design.gram / len(self.model.design)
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

    def at(self, splits: Sequence[Split]) -> "Multilevel":
        variances = np.array([split.prior.variances for split in splits])
        return replace(self, variances=variances, effects=np.array([split.effects for split in splits]))

    def with_counts(self, counts: Sparse) -> "Multilevel":
        """The same effects beside another sample."""
        return replace(self, counts=counts)

    @lazy
    def hessians(self) -> list[Hessian]:
        with on_all_cores() as mapper:
            return list(mapper(lambda number: self.split(number).hessian(), range(len(self.tree))))

    @lazy
    def correlations(self) -> Floats:
        """Between the splits' effects."""
        return split_correlations(self.hessians, list(map(self.prior, range(len(self.tree)))), self.effects)

    @lazy
    def freedom(self) -> float:
        """The effective number of parameters of the average split."""
        kept = [(1 - self.prior(number).diagonal * item.variances).sum() for number, item in enumerate(self.hessians)]
        return float(np.mean(kept))

    @lazy
    def own_variances(self) -> Floats:
        """Each random effect's variance if all others were known, (splits × effects)."""
        information = [
            split.binomial.add_up(split.binomial.residuals(split.logits)[1]) + split.prior.diagonal
            for split in self.splits()
        ]
        return divide(np.ones(1), np.array(information))

    @lazy
    def absorbed(self) -> Floats:
        """The regression of each term's effects on the project's own terms, (splits × own terms × terms)."""
        layout, coefficients = self.layout, []
        own = layout.border[:, : layout.n_fixed]
        for split in self.splits():
            binomial = split.binomial
            weights = binomial.residuals(split.logits)[1]
            pattern = layout.pattern_of_cell.take(binomial.cell)
            by_pattern = one_per_row(pattern, weights, own.shape[0]).T
            products = np.zeros((layout.n_fixed, len(layout.terms)))
            for term in range(len(layout.terms)):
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

    def prepare(self, merge: Floats | None) -> "Columns":
        """All that tables of single categories, or of these sums, share. It is made here once, not by each thread."""
        columns = self.columns(merge)
        if "_slopes" not in vars(columns):
            with ThreadPoolExecutor(1) as pool:
                slopes = pool.submit(lambda: (columns.variances, columns.work_per_cell))
                _ = self.correlations, slopes.result()
        return columns

    def columns(self, merge: Floats | None) -> "Columns":
        if merge is None:
            return self._single
        remembered, key = self._sums, merge_key(merge)
        columns = remembered.get(key) or Columns(self.probabilities, merge, Links.of(self.tree, merge))
        if len(remembered) >= _REMEMBERED_SUMS:
            remembered.clear()
        return remembered.setdefault(key, columns)

    @lazy
    def _single(self) -> "Columns":
        return Columns(self.probabilities, None, Links.of(self.tree, None))

    @lazy
    def _sums(self) -> dict[object, "Columns"]:
        return {}


@dataclass(frozen=True, eq=False)
class Columns:
    """What one unit of each cell adds to the columns of a table."""

    of_categories: Floats
    merge: Floats | None
    links: Links

    @lazy
    def probabilities(self) -> Floats:
        return self.of_categories if self.merge is None else self.of_categories @ self.merge

    @lazy
    def variances(self) -> Floats:
        rest = 1 - self.of_categories if self.merge is None else self.of_categories @ (1 - self.merge)
        return np.maximum(rest, 0, out=rest) * self.probabilities

    @lazy
    def rising(self) -> Mask:
        """Whether each link's column rises with its split, for the average cell."""
        return self.links.slopes(self.of_categories.mean(axis=0, keepdims=True))[0] > 0

    @property
    def work_per_cell(self) -> int:
        """How many numbers `slopes` computes for each cell."""
        return 0 if self._slopes is not None else 4 * len(self.links)

    def slopes(self, cell: Ints) -> tuple[Floats, Ints]:
        """An array of `Links.slopes`, and the row of each of these cells in it."""
        if self._slopes is not None:
            return self._slopes, cell
        return self.links.slopes(self.of_categories.take(cell, axis=0)), np.arange(len(cell))

    @lazy
    def _slopes(self) -> Floats | None:
        shape = len(self.of_categories), len(self.links)
        if shape[0] * shape[1] > _MOST_SLOPES:
            return None
        slopes = np.empty(shape)
        for block in blocks(shape[0], 100 * shape[1]):  # small enough to stay in the cache
            slopes[block] = self.links.slopes(self.of_categories[block])
        return slopes
