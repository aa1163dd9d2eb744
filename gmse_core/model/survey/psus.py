"""How alike the units of one primary sampling unit (PSU) are, beyond what the project's variables say.

A PSU has an effect on the logit, of variance ψ². Its summed residual then has the variance Σω²v + ψ² (Σωv)², with
v = p(1 − p). PSUs are compared within their stratum and their area, whose effects are fitted elsewhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Sparse, divide, freeze, group, one_per_row, sums
from gmse_core.cells.data import Cells, Clusters
from gmse_core.lazy import lazy
from gmse_core.model.survey.weighting import Weighting

# The comparisons of PSUs that an estimate needs.
_FEWEST_COMPARISONS = 15
# A variable is a PSU's own if this share of the sample has its PSU's commonest level.
_NESTED = 0.98
_SIZE_STEP = 4


@dataclass(frozen=True, eq=False)
class Psus:
    weights: Sparse  # Σω, (PSUs × entries)
    squares: Sparse  # Σω²
    peers: Ints  # the group within which each PSU is compared
    # The share of the variance between peers that is put down to PSUs.
    share: float
    # Cells that agree on every variable that is constant within PSUs, and the chance that two of their units share one.
    place_of_cell: Ints
    chance: Floats

    def __post_init__(self) -> None:
        freeze(self)

    @lazy
    def effective_number(self) -> float:
        """How many PSUs of equal size these are worth."""
        sizes = self.weights.sum(axis=1)
        return float(sizes.sum() ** 2 / (sizes @ sizes))

    def variance(self, residuals: Floats, variances: Floats) -> Floats:
        """ψ² of each column, by moments. The arrays are (entries × columns)."""
        total, size, noise = self.weights @ residuals, self.weights @ variances, self.squares @ variances
        add = one_per_row(self.peers, np.ones(len(self.peers)), int(self.peers.max()) + 1)

        def among_peers(values: Floats) -> Floats:
            return add @ (add.T @ values)

        part = divide(size, among_peers(size))

        def centred(values: Floats) -> Floats:
            """The variance that is left of independent ones, once the peers' common effect is taken out."""
            return (values * (1 - 2 * part) + part**2 * among_peers(values)).sum(axis=0)

        excess = ((total - part * among_peers(total)) ** 2).sum(axis=0) - centred(noise)
        slope = centred(np.maximum(size**2 - self.squares @ variances**2, 0))
        return self.share * np.maximum(divide(excess, slope * (slope > 1e-9)), 0)

    def pairs(self, variances: Floats) -> Floats:
        """Σ ω v ω′ v′ over the ordered pairs of units in one PSU."""
        return np.maximum((self.weights @ variances) ** 2 - self.squares @ variances**2, 0).sum(axis=0)

    def unsampled_pairs(self, sizes: Sparse, place: Ints, variances: Floats) -> Floats:
        """Σ γ v γ′ v′ over the unsampled pairs that are expected to share a PSU; which do is not known.

        `sizes` is γ times the unsampled units, (rows × cells), and `place` and `variances` are of those cells.
        """
        row, place = np.repeat(np.arange(sizes.shape[0]), np.diff(sizes.indptr)), place.take(sizes.indices)
        piece, member = group([row, place], len(row))
        totals = sparse.coo_array((sizes.data, (piece, sizes.indices)), (len(member), sizes.shape[1])) @ variances
        return one_per_row(row[member], self.chance[place[member]], sizes.shape[0]).T @ totals**2


def find_psus(cells: Cells, clusters: Clusters, weighting: Weighting) -> Psus:
    """The sample's PSUs, with the peers that each is compared with, and the chance that two units share one.

    Peers are those of the same stratum and area. If that leaves too few comparisons, they are those of the same area,
    or else of the same stratum, or else all.
    """
    shape = len(clusters), len(cells.sample.cell)
    first, second = weighting.sums(clusters.entry, clusters.count, clusters.weight, clusters.square)
    weights, squares = (Sparse((item, (clusters.cluster, clusters.entry)), shape) for item in (first, second))
    cell, member = cells.sample.cell[clusters.entry], np.empty(len(clusters), dtype=np.int64)
    member[clusters.cluster] = cell
    nested = [
        item
        for item in map(cells.variable, cells.coarse_to_fine)
        if clusters.count @ (item.codes.take(cell) == item.codes[member].take(clusters.cluster))
        >= _NESTED * cells.sample_size
    ]
    finest = [item.codes[member] for item in nested[-1:]]
    # With one PSU in each area the two cannot be told apart, and half is put down to each.
    options = [
        ([clusters.stratum, *finest], 1.0),
        (finest, 1.0),
        ([clusters.stratum], 0.5),
        ([], 0.5 if finest else 1.0),
    ]
    keys, share = next(
        (keys, share)
        for keys, share in options
        if not keys or len(clusters) - len(group(keys, len(clusters))[1]) >= _FEWEST_COMPARISONS
    )
    peers = group(keys, len(clusters))[0]

    place, firsts = group([item.codes for item in nested], len(cells))
    sizes, weight = sums(clusters.cluster, clusters.count, 0), sums(clusters.cluster, clusters.weight, 0)
    # Large places have large PSUs, so places of like size are pooled.
    units = sums(place, cells.units, len(firsts))
    kind = (np.log(np.maximum(units, 1)) / np.log(_SIZE_STEP)).astype(np.int64)
    sampled_kind, n_kinds = kind[place[member]], int(kind.max()) + 1
    total, pooled = (sums(sampled_kind, item, n_kinds) for item in (weight * (sizes - 1), weight))
    mates = divide(total, pooled, weight @ (sizes - 1) / weight.sum())
    chance = np.minimum(divide(mates[kind], units - 1), 1)
    return Psus(weights, squares, peers, share, place, chance)
