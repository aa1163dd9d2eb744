"""The categories as a tree of two-way splits.

A multinomial likelihood is exactly the product of one binomial for each split. So each split has a model of its
own, K − 1 times smaller than a joint one, and yet probabilities add up to one and any sum has its covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gmse_core.arrays import Floats, Ints, divide, freeze, one_per_row
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.multinomial import Model
from gmse_core.parallel import filled, in_blocks

# Beyond these odds a share is zero for every purpose.
_LARGEST_ODDS = np.exp(30.0)
_MOST_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Tree:
    sides: Ints  # (splits × categories): 1 on the left, −1 on the right, 0 in neither; parents come first

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.sides)

    @lazy
    def left(self) -> Floats:
        return (self.sides > 0).astype(np.float64)

    @lazy
    def right(self) -> Floats:
        return (self.sides < 0).astype(np.float64)

    def logits(self, probabilities: Floats) -> Floats:
        """The log odds of left against right, (splits × rows), from (rows × categories)."""
        logits = np.empty((len(self), len(probabilities)))
        in_blocks(lambda rows: np.log(self._odds(probabilities[rows].T), out=logits[:, rows]), *probabilities.shape)
        return logits

    def probabilities(self, logits: Floats) -> Floats:
        """The categories' probabilities, (rows × categories), from the splits' logits. The reverse of `logits`."""

        def part(rows: slice) -> Floats:
            return self._from_odds(np.exp(np.minimum(logits[:, rows], 700))).T

        return filled(part, logits.shape[1], self.sides.shape[1])

    def tilted(self, shares: Floats, factors: Floats) -> Floats:
        """The probabilities `shares`, (categories × rows), after each split's odds are multiplied by its factor."""
        odds = self._odds(shares)
        odds *= factors
        return self._from_odds(odds)

    def branches(self, shares: Floats) -> Floats:
        """The chance of each split's left side given the split, and then of its right: (2 · splits × rows)."""
        found = (self._both_sides @ shares).reshape(2, len(self), -1)
        found /= np.maximum(found[0] + found[1], 1e-300)
        return found.reshape(2 * len(self), -1)

    @lazy
    def _both_sides(self) -> Floats:
        return np.concatenate([self.left, self.right])

    def _odds(self, shares: Floats) -> Floats:
        sides = self._both_sides @ shares
        left, right = np.split(np.maximum(sides, 1e-300, out=sides), 2)
        return np.divide(left, right, out=left).clip(1 / _LARGEST_ODDS, _LARGEST_ODDS, out=left)

    def _from_odds(self, odds: Floats) -> Floats:
        """The probabilities, (categories × rows), from each split's odds.

        A split's probability is held at its first category, until the split shares it out between its sides.
        """
        found = np.empty((self.sides.shape[1], odds.shape[1]))
        found[0] = 1
        for own, (left, right) in zip(odds, self._firsts, strict=True):
            np.divide(found[min(left, right)], 1 + own, out=found[right])
            np.multiply(found[right], own, out=found[left])
        return found

    @lazy
    def _firsts(self) -> list[tuple[int, int]]:
        """The first category of each split's left side, and of its right."""
        return list(zip(self.left.argmax(axis=1).tolist(), self.right.argmax(axis=1).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Links:
    """Which columns of a table move with which split. A link is one such pair; links are in the splits' order."""

    tree: Tree
    merge: Floats  # (categories × columns)
    split: Ints
    column: Ints

    @classmethod
    def of(cls, tree: Tree, merge: Floats | None) -> "Links":
        merge = np.eye(tree.sides.shape[1]) if merge is None else merge
        # A column moves with a split unless all the split's categories have the same value in it.
        return cls(tree, merge, *np.nonzero([np.ptp(merge[side != 0], axis=0) for side in tree.sides]))

    def __len__(self) -> int:
        return len(self.split)

    @lazy
    def by_split(self) -> list[tuple[int, slice]]:
        starts = np.searchsorted(self.split, np.arange(len(self.tree) + 1)).tolist()
        return [(split, slice(*starts[split : split + 2])) for split in np.unique(self.split).tolist()]

    @lazy
    def are_single(self) -> bool:
        return np.array_equal(self.merge, np.eye(len(self.merge)))

    @lazy
    def _single(self) -> "Links":
        return Links.of(self.tree, None)

    @lazy
    def other_branch(self) -> Ints:
        """For each link of a single category: the row of `Tree.branches` for the side that it is not on.

        The link's slope is ± the category's probability times that row.
        """
        return self.split + len(self.tree) * (self.tree.sides[self.split, self.column] > 0)

    @lazy
    def from_single(self) -> Floats:
        """The matrix from the single categories' unsigned slopes to these links' slopes, (their links × links)."""
        single = self._single
        signs = self.tree.sides[single.split, single.column][:, None] * (single.split[:, None] == self.split)
        return signs * self.merge[single.column][:, self.column]

    def slopes(self, probabilities: Floats) -> Floats:
        """∂p(column) / ∂logit(split), (rows × links)."""
        if not self.are_single:
            left, right, of_left, of_right = (probabilities @ item for item in self._sides)
            return (right * of_left - left * of_right) / np.maximum(left + right, 1e-300)
        shares = np.ascontiguousarray(probabilities.T)
        products = self.tree.branches(shares).take(self.other_branch, axis=0)
        products *= shares.take(self.column, axis=0)
        return products.T * self.from_single.diagonal()

    @lazy
    def _sides(self) -> list[Floats]:
        """For each link: 1 on its split's left categories, 1 on its right ones, and those two times its column's b."""
        sides = [self.tree.left[self.split].T, self.tree.right[self.split].T]
        return [*sides, *(side * self.merge[:, self.column] for side in sides)]

    def to_columns(self, values: Floats) -> Floats:
        """Add up the last axis, from links to columns."""
        return values @ np.eye(self.merge.shape[1])[self.column]


def split_scales(tree: Tree, cells: Cells, is_ordered: bool) -> Floats:
    """How large each split's effects are expected to be, against the average split's. They are alike for categories.

    If an area's values of a quantity are all a little higher, that changes the odds of two neighbouring bands far less
    than those of the two halves. On a normal scale, it does so by the gap between the two sides' mean scores.
    """
    if not is_ordered:
        return np.ones(len(tree))
    shares = np.asarray(cells.counts.sum(axis=0)) / cells.sample_size
    totals = -np.diff(np.exp(-(ndtri(np.append(0, shares.cumsum()).clip(0, 1)) ** 2) / 2))
    gaps = tree.right @ totals / (tree.right @ shares) - tree.left @ totals / (tree.left @ shares)
    return np.asarray(gaps / gaps.mean())


def grow_tree(cells: Cells, model: Model, external: Sequence[str], is_ordered: bool = False) -> Tree:
    """Keep categories together that the same units tend to have, and give both sides about the same sample.

    The order comes from the sample, so that neither the categories' names nor their order in a file matters. The bands
    of a quantity keep their own.
    """
    sizes = np.asarray(cells.counts.sum(axis=0))
    order = np.arange(len(sizes)) if is_ordered else np.lexsort([sizes, _first_axis(cells, model, external).round(9)])
    pending, sides = [order], []
    while pending:
        members = pending.pop(0)
        below = np.cumsum(sizes[members])
        cut = 1 + int(np.abs(2 * below[:-1] - below[-1]).argmin())
        row = np.zeros(len(sizes), dtype=np.int8)
        row[members[:cut]], row[members[cut:]] = 1, -1
        sides.append(row)
        pending += [part for part in (members[:cut], members[cut:]) if len(part) > 1]
    return Tree(np.array(sides))


def _first_axis(cells: Cells, model: Model, external: Sequence[str]) -> Floats:
    """The categories' scores in a correspondence analysis, which for an ordinal outcome give its own order."""
    sample, sizes = cells.sample, np.asarray(cells.counts.sum(axis=0))
    by_entry, seen = one_per_row(sample.category, sample.count, len(sizes)), np.flatnonzero(model.sampled)

    def inertia_of(table: Floats) -> Floats:
        expected = np.outer(table.sum(axis=1), sizes / sizes.sum())
        residuals = divide(table - expected, np.sqrt(expected))
        return residuals.T @ residuals

    def of_patterns(rows: slice) -> Floats:
        return inertia_of(model.sampled[seen[rows], None] * model.probabilities[seen[rows]])

    inertia = np.sum(in_blocks(of_patterns, len(seen), len(sizes)), axis=0)
    for variable in (cells.variables[name] for name in external):
        if len(variable.levels) <= _MOST_LEVELS:
            levels = one_per_row(variable.codes[sample.cell], np.ones(len(sample.cell)), len(variable.levels))
            inertia += inertia_of((levels.T @ by_entry).toarray())
    values, vectors = np.linalg.eigh(inertia)
    scores = divide(vectors[:, -1], np.sqrt(sizes)) * (values[-1] > 1e-9)
    return scores * np.sign(scores[np.abs(scores).argmax()])
