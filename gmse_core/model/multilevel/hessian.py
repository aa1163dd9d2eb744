"""The Hessian H = Zᵀ W Z + prior of one split, factorised by eliminating the blocks.

With A the blocks' own part, C their part with the border and D the border's own:

    A = L Lᵀ      F = L⁻¹ C      S = D − Fᵀ F      gᵀ H⁻¹ g = |t|² + rᵀ S⁻¹ r,   t = L⁻¹ g_local,   r = g_border − Fᵀ t
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gmse_core.arrays import Floats, dot, freeze, one_per_row, sums
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.layout import EffectLayout, Region, Stack
from gmse_core.model.multilevel.matrix import EffectMatrix


@dataclass(frozen=True, eq=False)
class Prior:
    """The precision of the effects before the sample: 1/σ² for random ones, and a weak ridge for the others."""

    layout: EffectLayout
    variances: Floats  # σ² of each term
    ridge: Floats  # (own terms × own terms)

    @lazy
    def diagonal(self) -> Floats:
        diagonal = np.append(1 / self.variances, 1)[self.layout.term_of_effect]
        diagonal[self.layout.fixed] = 0
        return diagonal

    def times(self, effects: Floats) -> Floats:
        """The prior's precision matrix times these effects."""
        product = self.diagonal * effects
        product[self.layout.fixed] = self.ridge @ effects[self.layout.fixed]
        return product


@dataclass(frozen=True, eq=False)
class Hessian:
    """One split's factorised Hessian H, which gives H⁻¹ times any vector, and the diagonal of H⁻¹."""

    layout: EffectLayout
    whitening: Floats  # L⁻¹, (blocks × width × width)
    coupling: Floats  # F, (blocks × width × slots)
    inverse: Floats  # S⁻¹

    def __post_init__(self) -> None:
        freeze(self)

    def coupling_in(self, region: Region) -> Floats:
        """The rows of F for this region's blocks, (their effects × slots)."""
        return self.coupling[region.blocks].reshape(-1, self.layout.n_slots)

    @lazy
    def regional(self) -> list[Floats]:
        """The inverse Schur complement S⁻¹, projected on each region's rows of the design: (slots × slots) each."""
        return [self._in_slots(region) for region in self.layout.regions]

    def _in_slots(self, region: Region) -> Floats:
        return self.inverse if region.matrix is None else region.matrix @ _part(self.inverse, region) @ region.matrix.T

    def step(self, score: Floats) -> Floats:
        """Newton's step, H⁻¹ times the score."""
        return self.solve(score[:, None])[:, 0]

    def solve(self, vectors: Floats) -> Floats:
        """H⁻¹ times each column."""
        layout, n_vectors = self.layout, vectors.shape[1]
        local = self.whitening @ vectors[: layout.n_local].reshape(layout.n_blocks, layout.width, n_vectors)
        moved = [self.coupling_in(item).T @ local[item.blocks].reshape(-1, n_vectors) for item in layout.regions]
        border = self.inverse @ (vectors[layout.n_local :] - layout.slot_rows.T @ np.concatenate(moved))
        slots = (layout.slot_rows @ border).reshape(-1, layout.n_slots, n_vectors)
        for region, own in zip(layout.regions, slots, strict=True):
            local[region.blocks] -= (self.coupling_in(region) @ own).reshape(local[region.blocks].shape)
        return np.concatenate([(self.whitening.transpose(0, 2, 1) @ local).reshape(-1, n_vectors), border])

    @lazy
    def variances(self) -> Floats:
        """The diagonal of H⁻¹."""
        local = (self.whitening**2).sum(axis=1)
        for region in self.layout.regions if self.layout.width else ():
            moved = self.whitening[region.blocks].transpose(0, 2, 1) @ self.coupling[region.blocks]
            rows = moved.reshape(-1, self.layout.n_slots)
            if region.matrix is not None and len(rows) < self.layout.n_slots:
                rows, inverse = rows @ region.matrix, _part(self.inverse, region)
            else:
                inverse = self._in_slots(region)
            local[region.blocks] += dot(rows @ inverse, rows).reshape(moved.shape[:2])
        return np.concatenate([local.ravel(), self.inverse.diagonal()])


@dataclass(frozen=True, eq=False)
class _Stacked(Hessian):
    """The same without a loop over regions, for a layout that has them `stacked`."""

    rows: Floats  # F in each block's own columns of the border
    stack: Stack

    def solve(self, vectors: Floats) -> Floats:
        layout, n_vectors, columns = self.layout, vectors.shape[1], self.stack.columns.ravel()
        local = self.whitening @ vectors[: layout.n_local].reshape(layout.n_blocks, layout.width, n_vectors)
        moved = (self.rows.transpose(0, 2, 1) @ local).reshape(-1, n_vectors)
        to_border = one_per_row(columns, np.ones(len(columns)), len(self.inverse)).T
        border = self.inverse @ (vectors[layout.n_local :] - to_border @ moved)
        local -= self.rows @ border[self.stack.columns]
        return np.concatenate([(self.whitening.transpose(0, 2, 1) @ local).reshape(-1, n_vectors), border])

    @lazy
    def variances(self) -> Floats:
        moved = self.whitening.transpose(0, 2, 1) @ self.rows
        local = (self.whitening**2).sum(axis=1) + dot(moved @ self.inverse.take(self.stack.pairs), moved)
        return np.concatenate([local.ravel(), self.inverse.diagonal()])


def factorise(matrix: EffectMatrix, weights: Floats, prior: Prior) -> Hessian:
    """H for the matrix's cells. `weights` is the diagonal of W: Σ q (1 − q) over each cell's sampled units."""
    layout = matrix.layout
    own, across, border = matrix.information(weights)
    border = np.ascontiguousarray(border)
    places, fixed = np.arange(layout.width), slice(layout.n_fixed)
    own[:, places, places] += prior.diagonal[: layout.n_local].reshape(layout.n_blocks, layout.width)
    border[np.diag_indices_from(border)] += prior.diagonal[layout.n_local :]
    border[fixed, fixed] += prior.ridge

    whitening = np.linalg.inv(np.linalg.cholesky(own))
    coupling = np.multiply(across, whitening, out=across) if layout.width == 1 else whitening @ across
    if layout.width and (stack := layout.stacked):
        rows = coupling @ stack.matrices
        products = np.ascontiguousarray(rows.transpose(0, 2, 1)) @ rows
        border -= sums(stack.pairs.ravel(), products.ravel(), border.size).reshape(border.shape)
        return _Stacked(layout, whitening, coupling, _inverse(border), rows, stack)
    for region in layout.regions if layout.width else ():
        rows = coupling[region.blocks].reshape(-1, layout.n_slots)
        if region.matrix is None:
            border -= rows.T @ rows
            continue
        if len(rows) < layout.n_slots:
            product = (rows := rows @ region.matrix).T @ rows
        else:
            product = region.matrix.T @ (rows.T @ rows) @ region.matrix
        pairs = region.columns[:, None] * len(border) + region.columns
        np.subtract.at(border.reshape(-1), pairs.ravel(), product.ravel())
    return Hessian(layout, whitening, coupling, _inverse(border))


def _part(matrix: Floats, region: Region) -> Floats:
    return matrix.take(region.columns, axis=0).take(region.columns, axis=1)


def _inverse(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The multilevel model's Hessian is not positive definite.")
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    inverse: Floats = upper.T + upper
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse
