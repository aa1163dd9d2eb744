"""Add up any function of the points over each piece, once. A snapshot keeps these sums."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from math import prod
from typing import NamedTuple

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.sums.pieces import Pieces, Runs
from gmse_core.model.sums.points import Block, Points, point_blocks
from gmse_core.parallel import on_all_cores

# Of the cells with a sampled unit, and of the others.
Blocks = tuple[list[Block], list[Block]]
# These weightings are of the same few cells.
OF_SAMPLE = ("sampled", "weight", "square")
_REMEMBERED = 16
# Sums from a snapshot are used only if today's formulas give the same for so many pieces, to this share of the largest.
_CHECKED, _AGREEMENT = 100, 1e-10


@dataclass(frozen=True, eq=False)
class Summand:
    """`values` takes some points to (width × those). `name`, `of` and `merge` must tell all summands apart.

    It is added up once for each of `powers`, times the product of those varying columns of the design.
    With `pairs`, the summand is the products of those pairs of the values, and `width` is their number.
    """

    name: str
    width: int
    values: Callable[[Points], Floats]
    of: Hashable = None
    merge: Floats | None = None
    powers: Sequence[tuple[int, ...]] = ((),)
    pairs: tuple[Ints, ...] | None = None
    shared: tuple[str, ...] = OF_SAMPLE  # the weightings that one pass serves together

    def row_sums(self, points: Points, weights: list[Floats]) -> Floats:
        """(rows × weights · powers · width). Pairs are never formed point by point: a matrix product adds them up."""
        found = np.ascontiguousarray(self.values(points))
        factors = np.array(
            [prod((points.numbers[i] for i in power), start=weight) for weight in weights for power in self.powers]
        )
        if self.pairs is None:
            return points.row_products(factors, found).reshape(len(points.rows), -1)
        first, second = self.pairs
        left = found[: first.max() + 1]
        if len(factors) > 1 or (factors != 1).any():
            left = (factors[:, None] * left).reshape(-1, left.shape[1])
        sums = points.row_products(left, found).reshape(len(points.rows) * len(factors), -1)
        return sums.take(first * len(found) + second, axis=1).reshape(len(points.rows), -1)


class Task(NamedTuple):
    summand: Summand
    weightings: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.summand.name} {self.weightings[0]}"

    @property
    def is_of_sample(self) -> bool:
        return self.weightings[0] in OF_SAMPLE


@dataclass(frozen=True, eq=False)
class PieceSums:
    """Sums are (rows × weightings · powers · width). Those of the sample's weightings end with the sample's pieces."""

    pieces: Pieces
    coefficients: Floats
    stored: dict[str, Floats]  # what a snapshot brought along, or `prepare` made
    made: dict[str, Floats] = field(default_factory=dict, init=False)  # what has been used, which a snapshot takes
    memo: Memo = field(default_factory=lambda: Memo(_REMEMBERED), init=False)

    def summed(self, task: Task) -> Floats:
        def work() -> Floats:
            found = self.stored.get(task.name) if summand.merge is None else None
            if found is None or not self._agrees(found, task):
                (found,) = self.anew([task])
            if summand.merge is None:
                self.made.setdefault(task.name, found)
            return found

        summand = task.summand
        return self.memo.once((summand.name, summand.of, task.weightings), work, summand.merge)

    def prepare(self, tasks: Sequence[Task]) -> None:
        """Make these sums in one pass. Half of a pass goes on the points' probabilities, which they then share."""
        if missing := [task for task in tasks if task.name not in self.stored]:
            self.stored.update(zip((task.name for task in missing), self.anew(missing), strict=True))

    def anew(self, tasks: Sequence[Task]) -> list[Floats]:
        return add_points([np.zeros(self._shape(task)) for task in tasks], self._blocks, tasks)

    def _shape(self, task: Task) -> tuple[int, int]:
        n_rows = self.pieces.n_of_sample if task.is_of_sample else len(self.pieces)
        return n_rows, len(task.weightings) * len(task.summand.powers) * task.summand.width

    def _agrees(self, stored: Floats, task: Task) -> bool:
        """So a corrected formula applies to old snapshots too, and no version of the formulas has to be kept."""
        if stored.shape != self._shape(task):
            return False
        checked, blocks = self._checked
        (found,) = add_points([np.zeros((len(checked), stored.shape[1]))], blocks, [task])
        expected = stored[checked[checked < len(stored)]]
        gaps = np.abs(found[: len(expected)] - expected)
        return bool((gaps <= _AGREEMENT * np.abs(expected).max(initial=0)).all())

    @lazy
    def _checked(self) -> tuple[Ints, Blocks]:
        ends = (0, self.pieces.n_of_sample - 1), (0, len(self.pieces) - 1)
        checked = np.unique([np.linspace(*item, _CHECKED // 2, dtype=np.int64) for item in ends])
        runs = self.pieces.runs_of(checked)
        runs = replace(runs, row=np.searchsorted(checked, runs.row))
        return checked, self.in_blocks(runs, keep=True)

    @lazy
    def _blocks(self) -> Blocks:
        return self.in_blocks(self.pieces.runs, keep=False)

    def in_blocks(self, runs: Runs, keep: bool) -> Blocks:
        """With `keep`, the points remember their shares between passes."""
        grouping = self.pieces.grouping
        is_sampled = grouping.cells.sampled.take(runs.cell) > 0
        first, second = (point_blocks(grouping, *self._linear, runs.at(own), keep) for own in (is_sampled, ~is_sampled))
        return first, second

    @lazy
    def _linear(self) -> tuple[Floats, Floats]:
        grouping, (number, rows) = self.pieces.grouping, self.pieces.grouping.constant
        logits = (rows @ self.coefficients)[number]
        if grouping.design.allowed is not None:
            logits[~grouping.design.allowed[grouping.pattern]] = -np.inf
        return np.ascontiguousarray(logits.T), np.ascontiguousarray(self.coefficients[grouping.varying].T)


def add_points(totals: list[Floats], blocks: Blocks, tasks: Sequence[Task], needed: Mask | None = None) -> list[Floats]:
    """Add each task's Σ weight · value to the rows of its total. Only the `needed` rows have any."""

    def part(block: Block) -> list[tuple[Floats, Ints, Floats]]:
        points, found = block.points(), []
        for total, (summand, weightings) in zip(totals, tasks, strict=True):
            weights = list(map(points.weights, weightings))
            if (needed is None or needed[points.rows].any()) and any(item.any() for item in weights):
                found.append((total, points.rows, summand.row_sums(points, weights)))
        return found

    own = blocks[0] if all(task.is_of_sample for task in tasks) else blocks[0] + blocks[1]
    with on_all_cores() as mapper:
        for total, rows, found in chain.from_iterable(mapper(part, own)):
            total[rows] += found
    return totals
