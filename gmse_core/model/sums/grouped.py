"""Sums over groups of cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Sparse, divide, group, one_per_row, row_kronecker, scrambled
from gmse_core.cells.data import Cells
from gmse_core.cells.selection import Filter, range_ends
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast
from gmse_core.model.information import covariances
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.matrix import EffectMatrix
from gmse_core.model.multilevel.tree import Links
from gmse_core.model.multinomial import Covariance, Model
from gmse_core.model.sums.interface import Prediction, Tilt, UnitFunction, UnitWeights
from gmse_core.model.sums.kept import Summand
from gmse_core.model.sums.moments import curvature, effect_sums, group_information, moments, multilevel_shares, prepare
from gmse_core.model.sums.plain import cell_keys, draw, weights_of
from gmse_core.model.sums.points import Points
from gmse_core.model.sums.totals import GroupTotals


@dataclass(frozen=True, eq=False)
class GroupSums:
    """See `Sums` for the methods. Its cells are groups, or the parts that a range has cut them into."""

    totals: GroupTotals
    model: Model

    @property
    def cells(self) -> Cells:
        return self.totals.cells

    def prepare(self, multilevel: Multilevel) -> None:
        prepare(self.totals, multilevel)

    def within(self, where: Filter | None, *filters: Filter) -> "GroupSums":
        if self.totals.before:  # it was cut for these filters already
            return self
        return GroupSums(self.totals.cut_at(range_ends([where, *filters]), where), self.model)

    def on_register(self, contrast: Contrast) -> Contrast:
        return contrast.on((contrast.weights @ self.totals.cell_shares).sorted_indices())

    def on_cells(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[self.totals.member]

    def predict(self, covariance: Covariance, contrast: Contrast, weighting: UnitWeights) -> Prediction:
        if not isinstance(weighting, str):
            weighting = {name: factor[self.totals.member] for name, factor in weighting.items()}
        return _ByGroup(contrast, covariance, self, self.totals, weighting)

    def information(self, weighting: UnitWeights) -> Floats:
        base = self.totals.base
        if isinstance(weighting, str):
            return group_information(base, {weighting: np.ones(len(base.member))})
        return group_information(base, {name: factor[base.member] for name, factor in weighting.items()})

    def effect_covariance(self, multilevel: Multilevel, sample: Mapping[str, Floats] | None) -> EffectCovariance:
        """A group's units have the same effects, so they are one row of Z."""
        base = self.totals.base

        def factorised(weights: Floats) -> EffectCovariance:
            return multilevel.covariance_at(EffectMatrix(multilevel.layout, base.member), weights.T)

        if sample is None:
            return base.memo.once(("hessians", multilevel), lambda: factorised(curvature(base, multilevel, "sampled")))
        parts = [factor[base.member, None] * curvature(base, multilevel, name) for name, factor in sample.items()]
        return factorised(np.sum(parts, axis=0))

    def columns(self, multilevel: Multilevel, merge: Floats | None) -> CellColumns:
        def work() -> CellColumns:
            self.prepare(multilevel)
            links, totals = Links.of(multilevel.tree, merge), self.totals
            found = effect_sums(totals, multilevel, merge, "unsampled")
            means = (divide(item, self.cells.unsampled[:, None]) for item in found)
            layout = totals.memo.once(("layout", multilevel), lambda: multilevel.layout.at(totals.member))
            return CellColumns.from_means(layout, links, *means)

        return self.totals.memo.once(("columns", multilevel), work, merge)

    def in_sample(self, multilevel: Multilevel, contrast: Contrast, weighting: str, of_variance: bool) -> Floats:
        return contrast.weights @ effect_sums(self.totals, multilevel, contrast.merge, weighting)[int(of_variance)]

    def score(self, multilevel: Multilevel) -> Floats:
        base, shares_of = self.totals.base, multilevel_shares(self.totals, multilevel)
        (kind, rows), varying, width = base.grouping.constant, base.grouping.varying, len(self.cells.categories)

        def gaps(points: Points) -> Floats:
            return shares_of(points) - points.shares

        sums = base.summed(Summand("score", width, gaps, multilevel, powers=base.grouping.powers), "unsampled")
        score: Floats = rows[kind].T @ sums[:, :width]
        score[varying] = sums[:, width:].sum(axis=0).reshape(-1, width)
        return score

    def tilted(self, multilevel: Multilevel, tilt: Tilt) -> tuple[Floats, float]:
        shares_of, totals = multilevel_shares(self.totals, multilevel), self.totals

        def values(points: Points) -> Floats:
            found = shares_of(points) * tilt.factors.take(tilt.class_of_cell.take(points.cell), axis=0).T
            return np.vstack([found / found.sum(axis=0), np.log(found.sum(axis=0))])

        # Raking tries many tilts, and their sums are not worth remembering.
        found = totals.summed_once(Summand("tilted", tilt.factors.shape[1] + 1, values, tilt), "unsampled")
        return found[:, :-1], float(found[:, -1].sum())

    def drawn(self, seed: int) -> Sparse:
        """In a pool, a point's draw follows from its number, so none is stored, and every cut has the same."""
        totals, cells, sizes = self.totals, self.totals.grouping.cells, self.totals.grouping.pools.sizes
        start = np.random.default_rng([seed, 1]).integers(2**62, dtype=np.uint64)

        def in_pools(points: Points) -> Floats:
            ends = points.shares.cumsum(axis=0)
            chance = (scrambled(points.point.astype(np.uint64) + start) >> np.uint64(11)) / 2**53 * ends[-1]
            return np.diff((chance < ends) * 1.0, axis=0, prepend=0) * (sizes.take(points.cell) > 1)

        def singly() -> Sparse:
            return totals.base.memo.once(seed, lambda: draw(self.model, cells.units * (sizes == 1), seed))

        pooled = (
            totals.summed(Summand(f"drawn {seed}", len(cells.categories), in_pools), "units") if cells.has_means else 0
        )
        return totals.memo.once(("draw", seed), lambda: Sparse(totals.shared(f"drawn {seed}", singly) + pooled))

    def keys(self) -> Floats:
        """A unit's key comes from its group's and its own numbers, so a range has one key however it is asked for."""
        base = self.totals.base
        secrets = base.memo.once("secrets", lambda: (cell_keys(base.cells) * 2**32).astype(np.uint64))

        def halves(points: Points) -> Floats:
            keys = scrambled(points.of_groups(secrets))
            for name in sorted(base.grouping.pools.values):
                keys = scrambled(keys ^ (np.nan_to_num(points.values(name)) + 0.0).view(np.uint64))
            return np.array(np.divmod(keys >> np.uint64(32), np.uint64(2**16)), dtype=np.float64)

        # In halves of 16 bits, the sums over any number of units are exact.
        high, low = self.totals.summed(Summand("keys", 2, halves), "sizes").T
        return (high % 2**16 * 2**16 + low) % 2**32 / 2**32

    def to_store(self) -> dict[str, Floats]:
        return dict(self.totals.kept.made)


@dataclass(frozen=True, eq=False)
class _ByGroup(Prediction):
    totals: GroupTotals
    weighting: UnitWeights

    @lazy
    def _moments(self) -> tuple[Floats, Floats]:
        return moments(self.totals, self.weighting)

    @lazy
    def size(self) -> Floats:
        return (self.contrast.weights @ weights_of(self.totals.cells, self.weighting))[:, None]

    @lazy
    def total(self) -> Floats:
        return self.contrast.merged(self.contrast.weights @ self._moments[0])

    @lazy
    def outcome_variance(self) -> Floats:
        shares, products = self._moments
        total = covariances(self.contrast.squared.weights @ products[:, 0], shares.shape[1])
        merge = self.contrast.merged(np.eye(total.shape[1]))
        return np.maximum(((total @ merge) * merge).sum(axis=1), 0)

    def pair_products(self, cell: Ints) -> Floats:
        return self._moments[1][cell, 0]

    def category_gradients(self) -> Floats:
        shares, products = self._moments
        return self.covariance.whitened(covariances(self._to_terms(products), shares.shape[1]))

    def of(self, function: UnitFunction) -> Floats:
        return self.contrast.weights @ self._summed(function, with_numbers=False)

    def by_term(self, function: UnitFunction) -> Floats:
        sums = self._summed(function, with_numbers=True)
        if not sums.any():
            return np.zeros((len(self.contrast), function.width, len(self.totals.grouping.design.terms)))
        return self._to_terms(sums.reshape(len(sums), -1, function.width)).transpose(0, 2, 1)

    def _summed(self, function: UnitFunction, with_numbers: bool) -> Floats:
        """Σ u q of each group; and with numbers, beside it that times each varying column of the design."""
        merge, powers = self.contrast.merge, self.totals.grouping.powers if with_numbers else [()]

        def values(points: Points) -> Floats:
            return function.values(points.shares.T if merge is None else (merge.T @ points.shares).T, points.pattern).T

        summand = Summand(function.name + " by term" * with_numbers, function.width, values, None, merge, powers)
        factors = {self.weighting: np.ones(1)} if isinstance(self.weighting, str) else self.weighting
        parts = (self.totals.summed(summand, weighting) * item[:, None] for weighting, item in factors.items())
        return reduce(np.add, parts)

    def _to_terms(self, values: Floats) -> Floats:
        """Σ γ · value · x, (rows × terms × width), from (groups × 1 and each varying column × width)."""
        grouping, (n_groups, n_parts, width) = self.totals.grouping, values.shape
        to_batches, to_terms, to_rows = self._adding
        found = (to_batches @ values.reshape(n_groups, -1)).reshape(to_batches.shape[0], n_parts, width)
        total = (to_terms @ found[:, 0]).reshape(to_rows.shape[0], len(grouping.design.terms), width)
        varying = to_rows @ found[:, 1:].reshape(len(found), (n_parts - 1) * width)
        total[:, grouping.varying] += varying.reshape(len(total), n_parts - 1, width)
        return total

    @property
    def _adding(self) -> tuple[Sparse, Sparse, Sparse]:
        """Matrices that add up groups to batches (a row's groups of one constant x), and those to terms and rows."""

        def work() -> tuple[Sparse, Sparse, Sparse]:
            weights, (number, rows) = self.contrast.weights, self.totals.grouping.constant
            number = number[self.totals.cut.origin]
            row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
            batch, member = group([row, number.take(weights.indices)], len(row))
            to_batches = sparse.coo_array((weights.data, (batch, weights.indices)), (len(member), weights.shape[1]))
            owner = one_per_row(row[member], np.ones(len(member)), weights.shape[0])
            return to_batches.tocsr(), row_kronecker(owner, rows[number[weights.indices[member]]]).T, owner.T

        return self.contrast.memo.once("to_batches", work)
