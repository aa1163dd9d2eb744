"""Correlation between the units of a cluster, such as a household. The paper's `remark_cov` leaves its form open.

Ours is exchangeable (Liang and Zeger 1986): in each column, Cov(y_i, y_j) = ρ_c √(v_i v_j), v = p (1 − p).
"""

import numpy as np

from gmse_core.arrays import Floats, Sparse, blocks, divide
from gmse_core.cells.data import Cells, Pairs
from gmse_core.model.multilevel.columns import CellColumns


def correlation(cells: Cells, pairs: Pairs, columns: CellColumns) -> Floats:
    """ρ_c of each column, by moments from the sampled pairs, within 0 and 1."""
    merge, shares, sample = columns.links.merge, columns.probabilities, cells.sample
    products, expected = np.zeros((2, merge.shape[1]))
    for block in blocks(len(pairs.count), 4 * merge.shape[1]):
        part = pairs.subset(block)
        products += part.count @ (merge[part.category] - shares[part.cell]).prod(axis=0)
        expected += part.count @ np.sqrt(columns.variances[part.cell].prod(axis=0))
    # Fitted probabilities leave the residuals smaller than v says, in their products as in their squares.
    squares = sample.count @ (merge[sample.category] - shares[sample.cell]) ** 2
    return divide(products * (cells.sampled @ columns.variances), expected * squares).clip(0, 1)


def pair_sums(weights: Sparse, pairs: Pairs, sizes: Floats, variances: Floats) -> Floats:
    """Σ size · γ_i γ_j √(v_i v_j) over these pairs, (rows × columns). `weights` is γ, (rows × cells)."""
    by_cell, total = weights.T.tocsr(), np.zeros((weights.shape[0], variances.shape[1]))
    for block in blocks(len(sizes), 4 * variances.shape[1]):
        first, second = pairs.cell[:, block]
        inside = by_cell[first].multiply(by_cell[second]).tocsr()
        used = np.flatnonzero(np.diff(inside.indptr))
        total += inside[used].T @ (sizes[block][used, None] * np.sqrt(variances[first[used]] * variances[second[used]]))
    return total


def residual_products(weights: Sparse, pairs: Pairs, values: Floats, mean: Floats) -> Floats:
    """Σ w_i w_j (y_i − ȳ)(y_j − ȳ) over those of these sampled pairs that lie in each row, (rows × columns).

    `weights` is γ, (rows × cells), `values` is b, (categories × columns), and `mean` is each row's ȳ.
    """
    by_cell = weights.T.tocsr()
    inside = by_cell[pairs.cell[0]].multiply(by_cell[pairs.cell[1]]).multiply(pairs.weight[:, None]).T
    first, second = values[pairs.category]
    return inside @ (first * second) - mean * (inside @ (first + second)) + mean**2 * inside.sum(axis=1)[:, None]
