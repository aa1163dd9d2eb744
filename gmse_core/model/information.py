"""The information matrix and its pseudo-inverse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import helmert, lapack

from gmse_core.arrays import BLOCK, Floats, Ints, Sparse, blocks, row_kronecker, row_view
from gmse_core.model.design import Design

# Directions with less information than this, relative to the best known one, are separated and dropped.
# Anything from 1e-8 to 1e-12 gives the same GMSE; 1e-15 lets rounding noise in.
CUT_OFF = 1e-11
# From so many coefficients, and up to this share of the pairs of terms, a sparse information is quicker.
FEWEST_SPARSE, _MOST_PAIRS = 600, 0.15


def outcome_covariance(probabilities: Floats) -> Floats:
    """S = diag(p) − p pᵀ, the paper's Σ_Y: (..., categories × categories)."""
    return probabilities[..., :, None] * (np.eye(probabilities.shape[-1]) - probabilities[..., None, :])


def covariances(products: Floats, width: int) -> Floats:
    """Σ u S, (… × K × K), from Σ u p p′ of the pairs of categories. Its rows add up to zero."""
    (first, second), own = np.triu_indices(width, 1), np.arange(width)
    found = np.zeros((*products.shape[:-1], width, width))
    found[..., first, second] = found[..., second, first] = -products
    found[..., own, own] = -found.sum(axis=-1)
    return found


def kronecker_sum(left: Sparse, right: Sparse, middle: Callable[[slice], Floats], n_categories: int) -> Floats:
    """Σ_i M_i ⊗ left_i right_iᵀ, where `middle` gives the matrices M_i of a block of rows.

    Rows and columns run over categories, then terms.
    """
    n_terms = left.shape[1]
    total = np.zeros((n_terms**2, n_categories**2))
    for block in blocks(left.shape[0], n_categories**2 + 4 * int(np.diff(left.indptr).max(initial=0)) ** 2):
        total += row_kronecker(row_view(left, block), row_view(right, block)).T @ middle(block).reshape(
            -1, n_categories**2
        )
    size = n_terms * n_categories
    return total.reshape(n_terms, n_terms, n_categories, n_categories).transpose(2, 0, 3, 1).reshape(size, size)


def information(matrix: Sparse, probabilities: Floats, inclusion: Floats) -> Floats:
    """I = Σ Π · S ⊗ x xᵀ, which is minus the paper's Ā (`eq: A_multin` at λ = π)."""
    if 2 * len(used := np.flatnonzero(inclusion)) < len(inclusion):
        matrix, probabilities, inclusion = matrix[used], probabilities[used], inclusion[used]

    def middle(block: slice) -> Floats:
        return inclusion[block, None, None] * outcome_covariance(probabilities[block])

    return kronecker_sum(matrix, matrix, middle, probabilities.shape[1])


@dataclass(frozen=True, eq=False)
class TermPairs:
    """The pairs of terms that occur together. A covariate of many levels has few, and a sparse information."""

    products: Sparse  # x_i x_j, (pairs × rows)
    first: Ints
    second: Ints

    @classmethod
    def of(cls, matrix: Sparse, n_categories: int) -> "TermPairs | None":
        """The pairs of this design matrix, or None if they are too many to pay."""
        n_terms = matrix.shape[1]
        is_long = (np.diff(matrix.indptr) ** 2.0).sum() > BLOCK or matrix.shape[0] * n_categories**2 > 4 * BLOCK
        if n_terms * n_categories < FEWEST_SPARSE or is_long:
            return None
        products = row_kronecker(matrix, matrix)
        pairs, column = np.unique(products.indices, return_inverse=True)
        if len(pairs) > _MOST_PAIRS * n_terms**2:
            return None
        by_row = Sparse((products.data, column, products.indptr), (matrix.shape[0], len(pairs)))
        return cls(Sparse(by_row.T), *np.divmod(pairs, n_terms))

    def information(self, probabilities: Floats, inclusion: Floats) -> Floats:
        """The block of each pair, (pairs × categories × categories)."""
        middle = inclusion[:, None, None] * outcome_covariance(probabilities)
        return (self.products @ middle.reshape(len(middle), -1)).reshape(-1, *middle.shape[1:])

    def matrix(self, blocks: Floats, n_terms: int) -> Sparse:
        """The whole information from its pairs' blocks. Rows and columns run over categories, then terms."""
        starts = np.arange(blocks.shape[1]) * n_terms
        places = np.broadcast_arrays(self.first[:, None, None] + starts[:, None], self.second[:, None, None] + starts)
        return Sparse((blocks.ravel(), tuple(item.ravel() for item in places)), (len(starts) * n_terms,) * 2)


def inverse_root(design: Design, whole: Floats, sample_size: float) -> tuple[Floats, Floats]:
    """A root L of V = I⁺ = L Lᵀ, to which the paper's Σ π Ū Σ Ūᵀ collapses (`eq: GMSE_Lin`).

    Returns L, ((categories · terms) × rank), and the directions that the pseudo-inverse drops, scaled as if
    they had the least information that is kept. Orthonormal contrasts stand in for a baseline category.
    """
    contrasts = helmert(len(whole) // len(design.terms)).T
    to_terms, to_basis = partial(_kronecker, contrasts, design.basis), partial(_kronecker, contrasts.T, design.basis.T)
    matrix = to_basis(to_basis(whole).T)
    least = sample_size / len(contrasts) ** 2
    if (root := whole_root(matrix, CUT_OFF * max(matrix.trace(), least))) is not None:
        return to_terms(root), to_terms(root[:, :0])
    values, vectors = np.linalg.eigh(matrix)
    floor = CUT_OFF * max(values[-1], least)
    scaled = to_terms(vectors / np.sqrt(np.maximum(values, floor)))
    return scaled[:, values > floor], scaled[:, values <= floor]


def _kronecker(left: Floats, right: Floats, matrix: Floats) -> Floats:
    """(left ⊗ right) · matrix, without forming that product."""
    inner = right @ np.ascontiguousarray(matrix).reshape(left.shape[1], right.shape[1], matrix.shape[1])
    return (left @ inner.reshape(len(inner), -1)).reshape(len(left) * len(right), matrix.shape[1])


def whole_root(matrix: Floats, floor: float) -> Floats | None:
    """A root of the inverse, if no eigenvalue can be below the floor. It takes a tenth of the time that they do."""
    factor, failed = lapack.dpotrf(matrix)
    root = None if failed or not matrix.size else lapack.dtrtri(factor)[0]
    return root if root is not None and np.vdot(root, root) * floor < 1 else None


def unit_variances(shares: Floats, values: Floats | None) -> Floats:
    """v = Σ_k p_k b_k² − (Σ_k p_k b_k)², the variance of one unit's bᵀy: (units × columns).

    `shares` is p, (units × categories), and `values` is b, (categories × columns); None stands for the single
    categories. It is taken as (M − p̄)(p̄ − m) − Σ p (M − b)(b − m), with M and m for b's extremes. For a b of 0 and 1
    that is p (1 − p), with no digits lost near 0 or 1.
    """
    if values is None:
        return np.maximum(shares * (1 - shares), 0)
    below, above = values.max(axis=0) - values, values - values.min(axis=0)
    return np.maximum((shares @ below) * (shares @ above) - shares @ (below * above), 0)
