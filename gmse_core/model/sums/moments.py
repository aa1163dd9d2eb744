"""The sums that each group keeps of the two models: all that totals, gradients and information need."""

from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, one_per_row
from gmse_core.model.information import covariances, kronecker_sum
from gmse_core.model.multilevel.columns import Columns
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.tree import Links
from gmse_core.model.sums.interface import Weighting
from gmse_core.model.sums.kept import Summand
from gmse_core.model.sums.points import Points
from gmse_core.model.sums.totals import GroupTotals


def moments(totals: GroupTotals, weighting: Weighting) -> tuple[Floats, Floats]:
    """Σ u p, (rows × categories); and Σ u p p′ times 1 and each varying column, (rows × those × pairs)."""
    if weighting == "units":
        rest, sample = moments(totals, "unsampled"), moments(totals, "sampled")
        return totals.memo.once("all moments", lambda: (rest[0] + sample[0], rest[1] + sample[1]))
    if isinstance(weighting, str):
        return totals.memo.once(("moments", weighting), lambda: _moments(totals, weighting))
    parts = [(factor, *moments(totals, name)) for name, factor in weighting.items()]
    return (
        np.sum([factor[:, None] * shares for factor, shares, _ in parts], axis=0),
        np.sum([factor[:, None, None] * products for factor, _, products in parts], axis=0),
    )


def _moments(totals: GroupTotals, weighting: str) -> tuple[Floats, Floats]:
    width, powers = len(totals.grouping.cells.categories), totals.grouping.powers
    summand = Summand("moments", width * (width + 1) // 2, lambda points: _products(points.shares), powers=powers)
    total = totals.summed(summand, weighting).reshape(-1, len(powers), summand.width)
    return total[:, 0, -width:].copy(), total[:, :, :-width].copy()


def group_information(totals: GroupTotals, weighting: Mapping[str, Floats]) -> Floats:
    """I = Σ u S ⊗ x xᵀ where x is the constant row and each varying column's number."""
    grouping, width = totals.grouping, len(totals.grouping.cells.categories)
    left, right = np.array(list(combinations_with_replacement(range(1 + len(grouping.varying)), 2))).T

    (kind, rows), n_pairs = grouping.constant, width * (width - 1) // 2
    powers = [grouping.powers[one] + grouping.powers[other] for one, other in zip(left, right, strict=True)]
    summand = Summand("squares", n_pairs, lambda points: _products(points.shares)[:n_pairs], powers=powers)
    by_kind = sum(
        one_per_row(kind, factor, rows.shape[0]).T @ totals.summed(summand, name)
        for name, factor in weighting.items()
        if factor.any()
    )
    products = np.reshape(by_kind, (-1, len(left), n_pairs)) * np.where(left == right, 0.5, 1)[:, None]
    parts = sparse.vstack([rows, sparse.eye_array(rows.shape[1], format="csr")[grouping.varying]], format="csr")
    own = np.arange(rows.shape[0])[:, None]
    first, second = (parts[np.where(side == 0, own, rows.shape[0] + side - 1).ravel()] for side in (left, right))
    half = kronecker_sum(first, second, lambda block: covariances(products.reshape(-1, n_pairs)[block], width), width)
    return half + half.T


def effect_sums(totals: GroupTotals, multilevel: Multilevel, merge: Floats | None, weighting: str) -> Floats:
    """Σ u p̃, Σ u p̃ (1 − p̃), and for the unsampled the slopes too, side by side."""
    links, with_slopes = Links.of(multilevel.tree, merge), weighting == "unsampled"
    shares_of = multilevel_shares(totals, multilevel)

    def values(points: Points) -> Floats:
        shares = shares_of(points).T
        own = Columns.of(multilevel.layout, links, shares)
        return np.concatenate(
            [own.probabilities.T, own.variances.T, *([links.slopes(shares).T] if with_slopes else [])]
        )

    width = 2 * links.merge.shape[1] + len(links) * with_slopes
    return totals.summed(Summand("effects", width, values, multilevel, merge), weighting)


def multilevel_shares(totals: GroupTotals, multilevel: Multilevel) -> Callable[[Points], Floats]:
    """The function that gives p̃, (categories × points). A group's points have the same effects."""
    allowed = totals.grouping.design.allowed

    def odds() -> Floats:
        layout = multilevel.layout.at(totals.base.member)
        return np.exp(np.minimum([layout.logits(effects) for effects in multilevel.effects], 600))

    factors = totals.base.memo.once(("odds", multilevel), odds)

    def shares_of(points: Points) -> Floats:
        shares = multilevel.tree.tilted(points.shares, factors.take(points.group, axis=1))
        if allowed is not None:
            shares *= allowed.take(points.pattern, axis=0).T
            shares /= shares.sum(axis=0)
        return shares

    return shares_of


def _products(shares: Floats) -> Floats:
    """p p′ of each pair of categories, and last each p."""
    found, start = np.empty((len(shares) * (len(shares) + 1) // 2, shares.shape[1])), 0
    for first, own in enumerate(shares[:-1]):
        np.multiply(own, shares[first + 1 :], out=found[start : (start := start + len(shares) - 1 - first)])
    found[start:] = shares
    return found
