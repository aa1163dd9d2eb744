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
    """`sizes` is (rows × cells): the unsampled units of each cell, times the cell's weight in the row.

    A *visit* is a row and a block that it meets, and a *stay* a row and a region.
    """

    fitted: Multilevel
    covariance: EffectCovariance
    columns: CellColumns
    sizes: Sparse

    @lazy
    def _visits(self) -> tuple[Ints, Ints, Ints]:
        """Group the entries of `sizes` by (row, block). Returns each entry's group, and each group's row and block."""
        block = self.columns.layout.block_of_cell.take(self.sizes.indices)
        edges = run_edges(block[1:] != block[:-1], length=len(block), also=self.sizes.indptr)
        row, block = np.searchsorted(self.sizes.indptr, edges[:-1], side="right") - 1, block.take(edges[:-1])
        visit, member = group([row, block], len(row))
        return np.repeat(visit, np.diff(edges)), row[member], block[member]

    @lazy
    def _stays(self) -> tuple[Ints, Ints, Ints]:
        """Group the visits by (row, region). Returns each visit's group, and each group's row and region."""
        _, row, block = self._visits
        region = self.columns.layout.region_of_block[block]
        stay, member = group([row, region], len(row))
        return stay, row[member], region[member]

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
        """g for each block's own effects, (visits × width × links)."""
        layout, (visit, row, _) = self.columns.layout, self._visits

        def targets(part: slice) -> Iterator[Ints]:
            if layout.width == 1:
                return iter([visit[part]])
            return (visit[part] * layout.width + places.take(self.sizes.indices[part]) for places in layout.local)

        return self._add_up(len(row) * layout.width, targets).reshape(len(row), layout.width, len(self.columns.links))

    @lazy
    def _slots(self) -> Floats:
        """g for the border, by each region's slots: (stays × links × slots)."""
        layout, (stay, row, _), n_links = self.columns.layout, self._stays, len(self.columns.links)
        first_slot = stay * layout.n_slots
        if layout.slot_of_pattern is None:  # there is one region, so the entries are in the order of their stays
            pattern, target = layout.pattern_of_cell.take(self.sizes.indices), stay.take(self._visits[0])
            total = sums_by_column(layout.border, pattern, target, self._sized_slopes, (len(row), n_links))
            total = total.reshape(len(row) * layout.n_slots, n_links)
        else:
            target = first_slot.take(self._visits[0])
            target += layout.slot_of_cell.take(self.sizes.indices)
            total = self._add_up(len(row) * layout.n_slots, lambda part: [target[part]])
        if n_last := layout.context.shape[1]:  # a block's first effect is that of all its cells
            slots = first_slot[:, None] + np.arange(layout.n_slots - n_last, layout.n_slots)
            starts = np.arange(len(stay) + 1) * n_last
            total += (
                in_rows(layout.context[self._visits[2]].ravel(), slots.ravel(), starts, len(total)).T
                @ self._local[:, 0]
            )
        return total.reshape(len(row), layout.n_slots, n_links).transpose(0, 2, 1)

    def _by_row(self, row: Ints, values: Floats) -> Floats:
        starts = np.searchsorted(row, np.arange(self.sizes.shape[0] + 1))
        return in_rows(np.ones(len(row)), np.arange(len(row)), starts, len(row)) @ values

    def _regions(self) -> Iterator[tuple[int, Region, Ints]]:
        """Each region that is met, with its stays."""
        region = self._stays[2]
        for number in np.unique(region).tolist():
            yield number, self.columns.layout.regions[number], np.flatnonzero(region == number)

    def _to_border(self, slots: Floats, rows: Ints) -> Floats:
        """The stays' slots of these rows, added up as (rows × links × border)."""
        total = np.zeros((len(rows), slots.shape[1], self.columns.layout.border.shape[1]))
        place = np.full(self.sizes.shape[0], -1)
        place[rows] = np.arange(len(rows))
        place = place[self._stays[1]]
        for _, region, stays in self._regions() if len(rows) else ():
            stays = stays[place[stays] >= 0]
            part = slots[stays].reshape(-1, slots.shape[2])
            part = part if region.matrix is None else part @ region.matrix
            where = np.ix_(place[stays], np.arange(slots.shape[1]), region.columns)
            total[where] += part.reshape(len(stays), slots.shape[1], len(region.columns))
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
    def _pooling(self) -> Floats:
        """From the links' gradients g_j to each column's ḡ = Σ ℓ_j g_j, (links × columns)."""
        links = self.columns.links
        return links.to_columns(np.diag(self.covariance.loadings[links.split]))

    @lazy
    def _squares(self) -> list[Floats]:
        """gᵀ H⁻¹ g: of each link with its split's Hessian, and then of each column's ḡ with each shared Hessian."""
        links, covariance, local, slots = self.columns.links, self.covariance, self._local, self._slots
        found = [self._quadratic(local, slots, [(covariance.own[split], part) for split, part in links.by_split])]
        if covariance.shared:
            local, slots = local @ self._pooling, self._pooling.T @ slots
        return found + [
            self._quadratic(local, slots, [(item, slice(0, slots.shape[1]))]) for item, _ in covariance.shared
        ]

    def _quadratic(self, local: Floats, slots: Floats, hessians: list[tuple[Hessian, slice]]) -> Floats:
        """gᵀ H⁻¹ g = |t|² + hᵀ S⁻¹ h, in the letters of `hessian.py`: (rows × vectors).

        `local` and `slots` hold several vectors g for each row, and each Hessian serves a slice of those.
        """
        layout, n_vectors = self.columns.layout, slots.shape[1]
        (_, visit_row, block), (stay, stay_row, region_of_stay) = self._visits, self._stays
        whitened = np.empty_like(local)
        for hessian, part in hessians:
            product = np.multiply if layout.width == 1 else np.matmul
            product(hessian.whitening[block], local[:, :, part], out=whitened[:, :, part])
        variance = self._by_row(visit_row, np.einsum("vwl,vwl->vl", whitened, whitened))

        reduced, n_stays = slots.copy(), np.bincount(stay_row, minlength=len(variance))
        for number, region, stays in self._regions():
            visits = np.flatnonzero(region_of_stay[stay] == number)
            # t as one matrix, whose rows are the vectors and then the stays.
            effects = ((block[visits, None] - region.blocks.start) * layout.width + np.arange(layout.width)).ravel()
            starts = np.searchsorted(stay[visits], stays) * layout.width + len(effects) * np.arange(n_vectors)[:, None]
            values = whitened[visits].reshape(len(effects), n_vectors).T.ravel()
            n_effects = (region.blocks.stop - region.blocks.start) * layout.width
            matrix = added(values, np.tile(effects, n_vectors), np.append(starts, len(values)), n_effects)
            own = np.ascontiguousarray(reduced[stays].transpose(1, 0, 2))
            alone = n_stays[stay_row[stays]] == 1  # a row within one region needs no more than that region's slots
            squares = np.zeros(own.shape[:2])
            for hessian, part in hessians:
                rows = own[part].reshape(-1, layout.n_slots)
                if layout.width:
                    rows -= matrix[part.start * len(stays) : part.stop * len(stays)] @ hessian.coupling_in(region)
                if alone.any():
                    squares[part] = dot(rows @ hessian.regional[number], rows).reshape(-1, len(stays))
            variance[stay_row[stays]] += (squares * alone).T
            reduced[stays] = own.transpose(1, 0, 2)

        spanning = np.flatnonzero(n_stays > 1)
        border = self._to_border(reduced, spanning)
        for hessian, part in hessians if len(spanning) else ():
            rows = border[:, part].reshape(-1, border.shape[2])
            variance[spanning, part] += dot(rows @ hessian.inverse, rows).reshape(len(spanning), -1)
        return np.maximum(variance, 0)

    def covariances(self) -> Floats:
        """E between all figures, ordered by row and then by column."""
        links, covariance, n_columns = self.columns.links, self.covariance, self._pooling.shape[1]
        identity, by_link = sparse.eye_array(self.sizes.shape[0]), self._matrix()
        picks = [links.to_columns(np.diag((links.split == split) * 1.0)) for split in range(len(covariance.own))]
        terms = [(pick, hessian, 1.0) for pick, hessian in zip(picks, covariance.own, strict=True)]
        total = np.zeros((self.sizes.shape[0] * n_columns,) * 2)
        for pick, hessian, factor in [*terms, *((self._pooling, *item) for item in covariance.shared)]:
            vectors = Sparse(sparse.kron(identity, pick.T) @ by_link)
            used = np.flatnonzero(np.diff(vectors.indptr))
            for part in blocks(len(used), vectors.shape[1]) if len(used) else ():
                total[:, used[part]] += factor * (vectors @ hessian.solve(vectors[used[part]].toarray().T))
        return (total + total.T) / 2

    def _matrix(self) -> Sparse:
        """g of each row and link in full, (rows · links × effects)."""
        layout, n_links, (_, row, block) = self.columns.layout, len(self.columns.links), self._visits
        visit, place, link = np.indices(self._local.shape).reshape(3, -1)
        places = row[visit] * n_links + link, block[visit] * layout.width + place
        local = Sparse((self._local.ravel(), places), (self.sizes.shape[0] * n_links, layout.n_local))
        return sparse.hstack([local, Sparse(self.border.reshape(local.shape[0], -1))], format="csr")

    def summed_slopes(self, sizes: Sparse) -> Floats:
        """Σ size · slope, (rows × links), for any sizes of these cells."""
        if sizes is self.sizes and (n_terms := len(self.columns.layout.local)):  # each local term has them all
            return self._by_row(self._visits[1], self._local.sum(axis=1)) / n_terms
        row = np.repeat(np.arange(sizes.shape[0]), np.diff(sizes.indptr))
        return replace(self, sizes=sizes)._add_up(sizes.shape[0], lambda part: [row[part]])

    def by_term(self, values: Floats) -> Floats:
        """Σ g · value over each term's effects, as (terms × rows × links). `values` is (splits × effects)."""
        layout, links, (_, row, block) = self.columns.layout, self.columns.links, self._visits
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
