"""The paper's model in the groups' sums: all that its totals, their gradients and its information need."""

from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, one_per_row
from gmse_core.model.condensed.points import Points
from gmse_core.model.condensed.sums import Condensed
from gmse_core.model.information import kronecker_sum

# One of `Cells.weighting`; or several, each with a factor for each row.
Weighting = str | Mapping[str, Floats]


def moments(condensed: Condensed, weighting: Weighting) -> tuple[Floats, Floats]:
    """Σ u p, (rows × categories); and Σ u p p′ times 1 and each varying column, (rows × those × pairs)."""
    if weighting == "units":
        both = zip(moments(condensed, "unsampled"), moments(condensed, "sampled"), strict=True)
        return condensed.once("all moments", lambda: tuple(np.add(*pair) for pair in both))
    if isinstance(weighting, str):
        return condensed.once(("moments", weighting), lambda: _moments(condensed, weighting))
    parts = [(factor, *moments(condensed, name)) for name, factor in weighting.items()]
    return (
        np.sum([factor[:, None] * shares for factor, shares, _ in parts], axis=0),
        np.sum([factor[:, None, None] * products for factor, _, products in parts], axis=0),
    )


def _moments(condensed: Condensed, weighting: str) -> tuple[Floats, Floats]:
    width, n_parts = len(condensed.grouping.cells.categories), 1 + len(condensed.grouping.varying)
    n_pairs = width * (width - 1) // 2

    def values(points: Points) -> Floats:
        return np.concatenate([points.shares, _products(points.shares, points.numbers)])

    total = condensed.summed("moments", weighting, values, width + n_parts * n_pairs)
    return total[:, :width].copy(), total[:, width:].reshape(len(total), n_parts, n_pairs).copy()


def group_information(condensed: Condensed, weighting: Mapping[str, Floats]) -> Floats:
    """I = Σ u S ⊗ x xᵀ over whole groups, where x is the constant row and each varying column's number."""
    grouping, width = condensed.grouping, len(condensed.grouping.cells.categories)
    left, right = np.array(list(combinations_with_replacement(range(1 + len(grouping.varying)), 2))).T

    def values(points: Points) -> Floats:
        numbers = np.vstack([np.ones(len(points.row)), points.numbers])
        return _products(points.shares, numbers[left[1:]] * numbers[right[1:]])

    (kind, rows), n_pairs = grouping.constant, width * (width - 1) // 2
    totals = sum(
        one_per_row(kind, factor, rows.shape[0]).T @ condensed.summed("squares", name, values, len(left) * n_pairs)
        for name, factor in weighting.items()
        if factor.any()
    )
    products = np.reshape(totals, (-1, len(left), n_pairs)) * np.where(left == right, 0.5, 1)[:, None]
    parts = sparse.vstack([rows, sparse.eye_array(rows.shape[1], format="csr")[grouping.varying]], format="csr")
    own = np.arange(rows.shape[0])[:, None]
    first, second = (parts[np.where(side == 0, own, rows.shape[0] + side - 1).ravel()] for side in (left, right))
    half = kronecker_sum(first, second, lambda block: covariances(products.reshape(-1, n_pairs)[block], width), width)
    return half + half.T


def _products(shares: Floats, numbers: Floats) -> Floats:
    """p p′ of each pair of categories, times 1 and each of the numbers."""
    found = np.empty((1 + len(numbers), len(shares) * (len(shares) - 1) // 2, shares.shape[1]))
    start = 0
    for first, own in enumerate(shares[:-1]):
        np.multiply(own, shares[first + 1 :], out=found[0, start : (start := start + len(shares) - 1 - first)])
    np.multiply(found[0], numbers[:, None], out=found[1:])
    return found.reshape(-1, shares.shape[1])


def covariances(products: Floats, width: int) -> Floats:
    """Σ u S, (… × K × K), from Σ u p p′ of the pairs of categories. Its rows add up to zero."""
    (first, second), own = np.triu_indices(width, 1), np.arange(width)
    found = np.zeros((*products.shape[:-1], width, width))
    found[..., first, second] = found[..., second, first] = -products
    found[..., own, own] = -found.sum(axis=-1)
    return found
