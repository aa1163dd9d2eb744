"""The sums that each group keeps of the two models: all that totals, gradients and information need."""

from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, one_per_row
from gmse_core.model.information import covariances, kronecker_sum
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.tree import Links
from gmse_core.model.sums.grouping import Grouping
from gmse_core.model.sums.interface import UnitWeights
from gmse_core.model.sums.kept import Summand, Task
from gmse_core.model.sums.points import Points
from gmse_core.model.sums.totals import GroupTotals


def prepare(totals: GroupTotals, multilevel: Multilevel) -> None:
    """Make the sums over all units that every table needs. The information is of whole groups alone."""
    grouping, effects = totals.grouping, _effects(totals, multilevel, with_slopes=True)
    tasks = [Task(summand, ("unsampled",)) for summand in (_products(grouping), effects)]
    totals.in_one_pass(tasks if totals.before else [*tasks, Task(_squares(grouping), ("inclusion",))])


def moments(totals: GroupTotals, weighting: UnitWeights) -> tuple[Floats, Floats]:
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
    width, summand = len(totals.grouping.cells.categories), _products(totals.grouping)
    total = totals.summed(summand, weighting).reshape(-1, len(summand.powers), summand.width)
    return total[:, 0] @ _to_shares(width), total[:, :, :-width].copy()


def _products(grouping: Grouping) -> Summand:
    pairs = _all_pairs(len(grouping.cells.categories))
    return Summand("moments", len(pairs[0]), lambda points: points.shares, powers=grouping.powers, pairs=pairs)


def _squares(grouping: Grouping) -> Summand:
    """p p′ of different categories, times each pair of 1 and the varying columns."""
    powers = [one + other for one, other in combinations_with_replacement(grouping.powers, 2)]
    pairs = np.triu_indices(len(grouping.cells.categories), 1)
    return Summand(
        "squares", len(pairs[0]), lambda points: points.shares, powers=powers, pairs=pairs, shared=(), by_piece=False
    )


def group_information(totals: GroupTotals, weighting: Mapping[str, Floats]) -> Floats:
    """I = Σ u S ⊗ x xᵀ where x is the constant row and each varying column's number."""
    grouping, width = totals.grouping, len(totals.grouping.cells.categories)
    left, right = np.triu_indices(len(grouping.powers))
    (kind, rows), n_pairs = grouping.constant, width * (width - 1) // 2
    by_kind = sum(
        one_per_row(kind, factor, rows.shape[0]).T @ totals.summed(_squares(grouping), name)
        for name, factor in weighting.items()
        if factor.any()
    )
    products = np.reshape(by_kind, (-1, len(left), n_pairs)) * np.where(left == right, 0.5, 1)[:, None]
    parts = sparse.vstack([rows, sparse.eye_array(rows.shape[1], format="csr")[grouping.varying]], format="csr")
    own = np.arange(rows.shape[0])[:, None]
    first, second = (parts[np.where(side == 0, own, rows.shape[0] + side - 1).ravel()] for side in (left, right))
    half = kronecker_sum(first, second, lambda block: covariances(products.reshape(-1, n_pairs)[block], width), width)
    return half + half.T


def effect_sums(totals: GroupTotals, multilevel: Multilevel, merge: Floats | None, weighting: str) -> list[Floats]:
    """Σ u p̃, Σ u ṽ, and for the unsampled the slopes too.

    All are linear in the sums of p̃ p̃′ and of the single categories' slopes, so any `merge` is served by one pass.
    """
    width, with_slopes = len(totals.grouping.cells.categories), weighting == "unsampled"
    links, (first, second) = Links.of(multilevel.tree, merge), _all_pairs(width)
    found = totals.summed(_effects(totals, multilevel, with_slopes), weighting)
    products, slopes = np.hsplit(found, [len(first)])
    squared_gaps = (links.merge[first] - links.merge[second]) ** 2
    sums = [products @ (_to_shares(width) @ links.merge), products @ squared_gaps]
    return [*sums, slopes @ links.from_single] if with_slopes else sums


def _effects(totals: GroupTotals, multilevel: Multilevel, with_slopes: bool) -> Summand:
    tree, width = multilevel.tree, len(totals.grouping.cells.categories)
    single, shares_of, pairs = Links.of(tree, None), multilevel_shares(totals, multilevel), _all_pairs(width)
    if with_slopes:
        pairs = np.append(pairs[0], single.column), np.append(pairs[1], width + single.other_branch)

    def values(points: Points) -> Floats:
        shares = shares_of(points)
        return np.concatenate([shares, tree.branches(shares)]) if with_slopes else shares

    return Summand("effects", len(pairs[0]), values, multilevel, pairs=pairs)


def curvature(totals: GroupTotals, multilevel: Multilevel, weighting: str) -> Floats:
    """Σ q (1 − q) over the units in each split, by its design effect. An unsampled one is in it with its chance."""
    tree, shares_of = multilevel.tree, multilevel_shares(totals, multilevel)

    def values(points: Points) -> Floats:
        outcomes = shares = shares_of(points)
        if weighting == "sampled":
            outcomes = multilevel.counts[points.cell].toarray().T / points.weights("sampled")
        left, right = np.split(tree.branches(shares), 2)
        return (tree.left + tree.right) @ outcomes * left * right

    summand = Summand("curvature", len(tree), values, multilevel, shared=())
    return totals.summed(summand, weighting) / multilevel.dispersion


def multilevel_shares(totals: GroupTotals, multilevel: Multilevel) -> Callable[[Points], Floats]:
    """The function that gives p̃, (categories × points). A group's points have the same effects."""
    allowed = totals.grouping.design.allowed

    def odds() -> Floats:
        layout = multilevel.layout.at(totals.base.member)
        return np.exp(np.minimum([layout.logits(effects) for effects in multilevel.effects], 600))

    factors = totals.base.memo.once(("odds", multilevel), odds)

    def shares_of(points: Points) -> Floats:
        shares = multilevel.tree.tilted(points.shares, points.of_groups(factors))
        if allowed is not None:
            shares *= allowed.take(points.pattern, axis=0).T
            shares /= shares.sum(axis=0)
        return shares

    return shares_of


def _all_pairs(width: int) -> tuple[Ints, Ints]:
    """Each pair of categories, and last each one with itself."""
    first, second = (np.append(item, np.arange(width)) for item in np.triu_indices(width, 1))
    return first, second


def _to_shares(width: int) -> Floats:
    """From the products of `_all_pairs` to p. The p′ add up to one, so p = Σ p p′."""
    return np.maximum(*(np.eye(width)[item] for item in _all_pairs(width)))
