"""gᵀ H⁻¹ g for many domains at once: how uncertain the multilevel model's predictions for them are.

g sums the slopes of a domain's unsampled units for each effect. It is kept for each block that the domain meets,
and for the slots of each region that it meets, so that no array of domains × effects is needed.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Sparse, added, blocks, divide, dot, group, in_rows, run_edges, sums_by_column
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.hessian import Hessian
from gmse_core.model.multilevel.layout import Region

# For some of the stored entries: the targets that they add to, once or several times over.
Targets = Callable[[slice], Iterable[Ints]]


@dataclass(frozen=True, eq=False)
class Gradients:
    """The gradient g of each figure with respect to the effects, and the variance that follows from it.

    `sizes` is (rows × cells): the unsampled units of each cell, times the cell's weight γ in the row. g is kept for
    each *block pair*, a row and a block that it has units in, and each *region pair*, a row and such a region.
    `layout.py` explains blocks, regions and slots, and `Links` the links.
    """

    fitted: Multilevel
    covariance: EffectCovariance
    columns: CellColumns
    sizes: Sparse

    @lazy
    def _row_blocks(self) -> tuple[Ints, Ints, Ints]:
        """Group the entries of `sizes` by (row, block). Returns each entry's group, and each group's row and block."""
        block = self.columns.layout.block_of_cell.take(self.sizes.indices)
        edges = run_edges(block[1:] != block[:-1], length=len(block), also=self.sizes.indptr)
        row, block = np.searchsorted(self.sizes.indptr, edges[:-1], side="right") - 1, block.take(edges[:-1])
        block_pair, member = group([row, block], len(row))
        return np.repeat(block_pair, np.diff(edges)), row[member], block[member]

    @lazy
    def _row_regions(self) -> tuple[Ints, Ints, Ints]:
        """Group the block pairs by (row, region). Returns each one's group, and each group's row and region."""
        _, row, block = self._row_blocks
        region = self.columns.layout.region_of_block[block]
        region_pair, member = group([row, region], len(row))
        return region_pair, row[member], region[member]

    def _add_up(self, n_targets: int, targets: Targets) -> Floats:
        """The entries' sizes times their slopes, added up as (targets × links)."""
        total = np.zeros((n_targets, len(self.columns.links)))
        for part in blocks(self.sizes.nnz, self.columns.work_per_cell):
            slopes, source = self.columns.slopes(self.sizes.indices[part])
            for target in targets(part):
                total += sparse.coo_array((self.sizes.data[part], (target, source)), (n_targets, len(slopes))) @ slopes
        return total

    def _sized_slopes(self, part: slice) -> Floats:
        slopes, source = self.columns.slopes(self.sizes.indices[part])
        return slopes.take(source, axis=0) * self.sizes.data[part, None]

    @lazy
    def _local(self) -> Floats:
        """g for each block's own effects, (block pairs × width × links)."""
        layout, (block_pair, row, _) = self.columns.layout, self._row_blocks

        def targets(part: slice) -> Iterator[Ints]:
            if layout.width == 1:
                return iter([block_pair[part]])
            return (block_pair[part] * layout.width + places.take(self.sizes.indices[part]) for places in layout.local)

        return self._add_up(len(row) * layout.width, targets).reshape(len(row), layout.width, len(self.columns.links))

    @lazy
    def _slots(self) -> Floats:
        """g for the border, by each region's slots: (region pairs × links × slots)."""
        layout, (region_pair, row, _), n_links = self.columns.layout, self._row_regions, len(self.columns.links)
        first_slot = region_pair * layout.n_slots
        if layout.slot_of_pattern is None:  # there is one region, so the entries are in the order of their region pairs
            pattern, target = layout.pattern_of_cell.take(self.sizes.indices), region_pair.take(self._row_blocks[0])
            total = sums_by_column(layout.border, pattern, target, self._sized_slopes, (len(row), n_links))
            total = total.reshape(len(row) * layout.n_slots, n_links)
        else:
            target = first_slot.take(self._row_blocks[0])
            target += layout.slot_of_cell.take(self.sizes.indices)
            total = self._add_up(len(row) * layout.n_slots, lambda part: [target[part]])
        if n_last := layout.context.shape[1]:  # a block's first effect is that of all its cells
            slots = first_slot[:, None] + np.arange(layout.n_slots - n_last, layout.n_slots)
            starts = np.arange(len(region_pair) + 1) * n_last
            total += (
                in_rows(layout.context[self._row_blocks[2]].ravel(), slots.ravel(), starts, len(total)).T
                @ self._local[:, 0]
            )
        return total.reshape(len(row), layout.n_slots, n_links).transpose(0, 2, 1)

    def _by_row(self, row: Ints, values: Floats) -> Floats:
        starts = np.searchsorted(row, np.arange(self.sizes.shape[0] + 1))
        return in_rows(np.ones(len(row)), np.arange(len(row)), starts, len(row)) @ values

    def _regions(self) -> Iterator[tuple[int, Region, Ints]]:
        """Each region that a row has units in: its number, itself and its region pairs."""
        region = self._row_regions[2]
        for number in np.unique(region).tolist():
            yield number, self.columns.layout.regions[number], np.flatnonzero(region == number)

    def _to_border(self, slots: Floats, rows: Ints) -> Floats:
        """The region pairs' slots of these rows, added up as (rows × links × border)."""
        total = np.zeros((len(rows), slots.shape[1], self.columns.layout.border.shape[1]))
        place = np.full(self.sizes.shape[0], -1)
        place[rows] = np.arange(len(rows))
        place = place[self._row_regions[1]]
        for _, region, region_pairs in self._regions() if len(rows) else ():
            region_pairs = region_pairs[place[region_pairs] >= 0]
            part = slots[region_pairs].reshape(-1, slots.shape[2])
            part = part if region.matrix is None else part @ region.matrix
            where = np.ix_(place[region_pairs], np.arange(slots.shape[1]), region.columns)
            total[where] += part.reshape(len(region_pairs), slots.shape[1], len(region.columns))
        return total

    @lazy
    def variance(self) -> Floats:
        """E, the variance of each figure that comes from doubt about the effects: (rows × columns)."""
        own, *shared = self._squares
        total = self.columns.links.to_columns(own)
        return np.maximum(
            sum((part * factor for part, (_, factor) in zip(shared, self.covariance.shared, strict=True)), total), 0
        )

    @lazy
    def dispersion(self) -> Floats:
        """d̄: the mean of the splits' design effects, each as far as its split makes up the variance."""
        links, own = self.columns.links, self._squares[0]
        return divide(links.to_columns(own * self.fitted.dispersion[links.split]), links.to_columns(own), 1.0)

    @lazy
    def _to_shared(self) -> Floats:
        """From the links' gradients g_j to each column's ḡ = Σ ℓ_j g_j, (links × columns)."""
        links = self.columns.links
        return links.to_columns(np.diag(self.covariance.loadings[links.split]))

    @lazy
    def _squares(self) -> list[Floats]:
        """gᵀ H⁻¹ g: of each link with its split's Hessian, and then of each column's ḡ with each shared Hessian."""
        links, covariance, local, slots = self.columns.links, self.covariance, self._local, self._slots
        found = [self._quadratic(local, slots, [(covariance.own[split], part) for split, part in links.by_split])]
        if covariance.shared:
            local, slots = local @ self._to_shared, self._to_shared.T @ slots
        return found + [
            self._quadratic(local, slots, [(item, slice(0, slots.shape[1]))]) for item, _ in covariance.shared
        ]

    def _quadratic(self, local: Floats, slots: Floats, hessians: list[tuple[Hessian, slice]]) -> Floats:
        """gᵀ H⁻¹ g = |t|² + rᵀ S⁻¹ r, in the letters of `hessian.py`: (rows × vectors).

        `local` and `slots` hold several vectors g for each row, and each Hessian serves a slice of those.
        """
        layout, n_vectors = self.columns.layout, slots.shape[1]
        (_, row_of_block_pair, block), (region_pair, row_of_region_pair, region_of_pair) = (
            self._row_blocks,
            self._row_regions,
        )
        whitened = np.empty_like(local)
        for hessian, part in hessians:
            product = np.multiply if layout.width == 1 else np.matmul
            product(hessian.whitening[block], local[:, :, part], out=whitened[:, :, part])
        variance = self._by_row(row_of_block_pair, np.einsum("vwl,vwl->vl", whitened, whitened))

        reduced, n_regions = slots.copy(), np.bincount(row_of_region_pair, minlength=len(variance))
        for number, region, region_pairs in self._regions():
            block_pairs = np.flatnonzero(region_of_pair[region_pair] == number)
            # t as one matrix, whose rows are the vectors and then the region pairs.
            effects = (
                (block[block_pairs, None] - region.blocks.start) * layout.width + np.arange(layout.width)
            ).ravel()
            starts = (
                np.searchsorted(region_pair[block_pairs], region_pairs) * layout.width
                + len(effects) * np.arange(n_vectors)[:, None]
            )
            values = whitened[block_pairs].reshape(len(effects), n_vectors).T.ravel()
            n_effects = (region.blocks.stop - region.blocks.start) * layout.width
            matrix = added(values, np.tile(effects, n_vectors), np.append(starts, len(values)), n_effects)
            own = np.ascontiguousarray(reduced[region_pairs].transpose(1, 0, 2))
            alone = (
                n_regions[row_of_region_pair[region_pairs]] == 1
            )  # a row within one region needs no more than that region's slots
            squares = np.zeros(own.shape[:2])
            for hessian, part in hessians:
                rows = own[part].reshape(-1, layout.n_slots)
                if layout.width:
                    rows -= matrix[
                        part.start * len(region_pairs) : part.stop * len(region_pairs)
                    ] @ hessian.coupling_in(region)
                if alone.any():
                    squares[part] = dot(rows @ hessian.regional[number], rows).reshape(-1, len(region_pairs))
            variance[row_of_region_pair[region_pairs]] += (squares * alone).T
            reduced[region_pairs] = own.transpose(1, 0, 2)

        spanning = np.flatnonzero(n_regions > 1)
        border = self._to_border(reduced, spanning)
        for hessian, part in hessians if len(spanning) else ():
            rows = border[:, part].reshape(-1, border.shape[2])
            variance[spanning, part] += dot(rows @ hessian.inverse, rows).reshape(len(spanning), -1)
        return np.maximum(variance, 0)

    def covariances(self) -> Floats:
        """E between all figures, ordered by row and then by column."""
        links, covariance, n_columns = self.columns.links, self.covariance, self._to_shared.shape[1]
        identity, by_link = sparse.eye_array(self.sizes.shape[0]), self._matrix()
        picks = [links.to_columns(np.diag((links.split == split) * 1.0)) for split in range(len(covariance.own))]
        terms = [(pick, hessian, 1.0) for pick, hessian in zip(picks, covariance.own, strict=True)]
        total = np.zeros((self.sizes.shape[0] * n_columns,) * 2)
        for pick, hessian, factor in [*terms, *((self._to_shared, *item) for item in covariance.shared)]:
            vectors = Sparse(sparse.kron(identity, pick.T) @ by_link)
            used = np.flatnonzero(np.diff(vectors.indptr))
            for part in blocks(len(used), vectors.shape[1]) if len(used) else ():
                total[:, used[part]] += factor * (vectors @ hessian.solve(vectors[used[part]].toarray().T))
        return (total + total.T) / 2

    def _matrix(self) -> Sparse:
        """g of each row and link in full, (rows · links × effects)."""
        layout, n_links, (_, row, block) = self.columns.layout, len(self.columns.links), self._row_blocks
        block_pair, place, link = np.indices(self._local.shape).reshape(3, -1)
        places = row[block_pair] * n_links + link, block[block_pair] * layout.width + place
        local = Sparse((self._local.ravel(), places), (self.sizes.shape[0] * n_links, layout.n_local))
        return sparse.hstack([local, Sparse(self.border.reshape(local.shape[0], -1))], format="csr")

    def summed_slopes(self, sizes: Sparse) -> Floats:
        """Σ size · slope, (rows × links), for any sizes of these cells."""
        if sizes is self.sizes and (n_terms := len(self.columns.layout.local)):  # each local term has them all
            return self._by_row(self._row_blocks[1], self._local.sum(axis=1)) / n_terms
        row = np.repeat(np.arange(sizes.shape[0]), np.diff(sizes.indptr))
        return replace(self, sizes=sizes)._add_up(sizes.shape[0], lambda part: [row[part]])

    def by_term(self, values: Floats) -> Floats:
        """Σ g · value over each term's effects, as (terms × rows × links). `values` is (splits × effects)."""
        layout, links, (_, row, block) = self.columns.layout, self.columns.links, self._row_blocks
        total = np.zeros((len(layout.components) + 1, self.sizes.shape[0], len(links)))
        by_link = values[links.split]
        for place in range(layout.width):
            effect = block * layout.width + place
            term = layout.term_of_effect[place : layout.n_local : layout.width].min()
            total[term] += self._by_row(row, self._local[:, place] * by_link[:, effect].T)
        products = self.border * by_link[:, layout.n_local :]
        term = layout.term_of_effect[layout.n_local :]
        starts = np.flatnonzero(np.diff(term, prepend=-1))
        total[term[starts]] += np.add.reduceat(products, starts, axis=2).transpose(2, 0, 1)
        return total[:-1]

    @lazy
    def border(self) -> Floats:
        """g for the border, (rows × links × border)."""
        return self._to_border(self._slots, np.arange(self.sizes.shape[0]))
