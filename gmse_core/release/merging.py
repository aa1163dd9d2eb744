"""Which levels may sensibly be merged, and one round of merging them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, group, sums
from gmse_core.cells.data import MISSING
from gmse_core.cells.order import has_own_order
from gmse_core.model.fitted import Fitted
from gmse_core.release.nesting import Nesting

# For each variable that a map shows, the pairs of its levels that touch.
Touching = Mapping[str, Collection[tuple[str, str]]]


@dataclass(frozen=True, eq=False)
class Joinable:
    """Levels may be merged if they have the same parent. Those that are adjacent go first."""

    parent: Ints  # of each level
    adjacent: Ints  # (pairs × 2)
    only_adjacent: bool
    rule: str  # in words, to follow "joining"
    within: str | None = None  # the variable of the parents

    def among(self, present: Ints) -> "Joinable":
        """For these levels alone, numbered in this order."""
        number = np.full(len(self.parent), -1)
        number[present] = np.arange(len(present))
        pairs = number[self.adjacent]
        return replace(self, parent=self.parent[present], adjacent=pairs[(pairs >= 0).all(axis=1)])


def joinable_levels(fitted: Fitted, name: str, touching: Touching) -> Joinable | None:
    """None for a place of which neither a coarser place nor a map tells what lies near."""
    cells, area = fitted.cells, fitted.project.area
    variable = cells.variables[name]
    is_above_area = area is not None and variable.follows_from(cells.variables[area])
    is_place = name in fitted.places or name in touching or is_above_area
    if not is_place and _is_ordered(fitted, name, variable.levels):
        return _in_order(variable.levels)

    pairs = np.array([[variable.positions[level] for level in pair] for pair in touching.get(name, ())], np.int64)
    pairs, nesting = pairs.reshape(-1, 2), Nesting(cells, fitted.project.minimum_units)
    coarser = nesting.above(name) - {cells.period} if name in nesting.order else ()
    if parent := max(coarser, key=lambda other: (other in fitted.places, nesting.order.index(other)), default=None):
        # A level that lies in two parents goes with the one that has most of it.
        own, other = variable.codes, cells.variables[parent].codes
        pair, member = group([own, other], len(cells))
        largest_last = member[np.argsort(sums(pair, cells.sizes, len(member)), kind="stable")]
        parents = np.zeros(len(variable.levels), np.int64)
        parents[own[largest_last]] = other[largest_last]
        nearest = ", those that touch on the map first" * bool(len(pairs))
        return Joinable(parents, pairs, False, f"only within one {fitted.label(parent)}{nearest}", parent)
    if name in touching:
        return Joinable(np.zeros(len(variable.levels), np.int64), pairs, True, "only areas that touch on the map")
    return None if is_place else _in_any_order(len(variable.levels))


def joinable_categories(fitted: Fitted, shown: Sequence[str]) -> Joinable:
    is_ordered = _is_ordered(fitted, fitted.project.outcome, fitted.cells.categories)
    return _in_order(shown) if is_ordered else _in_any_order(len(shown))


def _is_ordered(fitted: Fitted, name: str, levels: Sequence[str]) -> bool:
    project = fitted.project
    known = [level for level in levels if level != MISSING]
    return project.is_number(name) or bool(project.recode(name).order) or has_own_order(known)


def _in_order(levels: Sequence[str]) -> Joinable:
    known = np.flatnonzero([level != MISSING for level in levels])
    pairs = np.column_stack([known[:-1], known[1:]])
    return Joinable(np.zeros(len(levels), np.int64), pairs, True, "only neighbours in their order")


def _in_any_order(n_levels: int) -> Joinable:
    pairs = np.empty((0, 2), np.int64)
    return Joinable(np.zeros(n_levels, np.int64), pairs, False, "any of them, since they have no order")


def merge_failing(groups: Ints, failing: Ints, sizes: Floats, joinable: Joinable) -> Ints | None:
    """Each level's group, after each failing group has joined one other: a failing one if it can, and the smallest.

    The smallest chooses first, and a group is in one merge a round. None if no failing group has any to join.
    """
    n_groups = int(groups.max()) + 1
    size, parent = sums(groups, sizes, n_groups), np.zeros(n_groups, np.int64)
    parent[groups] = joinable.parent
    near: list[set[int]] = [set() for _ in range(n_groups)]
    for one, other in groups[joinable.adjacent].tolist():
        if one != other and parent[one] == parent[other]:
            near[one].add(other)
            near[other].add(one)

    passes, is_free = ~np.isin(np.arange(n_groups), failing), np.ones(n_groups, dtype=bool)
    target = np.arange(n_groups)
    for own in failing[np.argsort(size[failing], kind="stable")].tolist():
        others = np.array(sorted(near[own]), np.int64)
        if not (len(others) or joinable.only_adjacent):
            others = np.flatnonzero((parent == parent[own]) & (np.arange(n_groups) != own))
        if (~passes[others]).any():  # rather wait a round than spoil a group that passes
            others = others[~passes[others]]
        if is_free[own] and len(others := others[is_free[others]]):
            pair = [own, int(others[np.argmin(size[others])])]
            target[pair], is_free[pair] = min(pair), False
    return None if is_free.all() else np.unique(target, return_inverse=True)[1][groups]
