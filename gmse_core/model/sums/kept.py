"""Add up any function of the points over each piece, once. A snapshot keeps these sums."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from math import prod
from typing import NamedTuple

import numpy as np

from gmse_core.arrays import Floats, Ints, one_per_row
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.sums.pieces import Pieces, Runs
from gmse_core.model.sums.points import Block, Points, point_blocks
from gmse_core.parallel import on_all_cores

# These weightings are of the same few cells.
OF_SAMPLE = ("sampled", "weight", "square")
_REMEMBERED = 16
# Sums from a snapshot are used only if today's formulas give the same for so many pieces, to this share of the largest.
_CHECKED, _AGREEMENT = 100, 1e-10


@dataclass(frozen=True, eq=False)
class Summand:
    """A function of the points to add up. `values` takes some points to (width × those).

    Its sums are cached by `name`, `of` and `merge`, which must tell all summands apart. It is added up once for each of
    `powers`, times the product of those varying columns of the design. With `pairs`, the summand is the products of
    those pairs of the values, and `width` is their number.
    """

    name: str
    width: int
    values: Callable[[Points], Floats]
    of: Hashable = None
    merge: Floats | None = None
    powers: Sequence[tuple[int, ...]] = ((),)
    pairs: tuple[Ints, ...] | None = None
    shared: tuple[str, ...] = OF_SAMPLE  # the weightings that one pass serves together
    by_piece: bool = True  # False for what is only ever needed of whole groups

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
    """A summand, and the weightings with which one pass over the points adds it up."""

    summand: Summand
    weightings: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.summand.name} {self.weightings[0]}"

    @property
    def is_of_sample(self) -> bool:
        return self.weightings[0] in OF_SAMPLE

    @property
    def width(self) -> int:
        return len(self.weightings) * len(self.summand.powers) * self.summand.width


def remembered(memo: Memo, tasks: Sequence[Task], work: Callable[[Sequence[Task]], list[Floats]]) -> list[Floats]:
    """Each task's sums. Unless the memo has them all, `work` makes them together."""
    made = cache(lambda: dict(zip(tasks, work(tasks), strict=True)))

    def of(task: Task) -> Floats:
        return memo.once((task.name, task.summand.of), lambda: made()[task], task.summand.merge)

    return list(map(of, tasks))


@dataclass(frozen=True, eq=False)
class PieceSums:
    """Sums are (pieces × `Task.width`). Those of the sample's weightings end with the sample's pieces.

    Those that are not kept `by_piece` have a row for each group, and then for each piece that is checked.
    """

    pieces: Pieces
    coefficients: Floats
    stored: Mapping[str, Floats]  # what a snapshot brought along
    made: dict[str, Floats] = field(default_factory=dict, init=False)  # what has been used, which a snapshot takes
    memo: Memo = field(default_factory=lambda: Memo(_REMEMBERED), init=False)

    def summed(self, tasks: Sequence[Task]) -> list[Floats]:
        return remembered(self.memo, tasks, self._stored_or_anew)

    def _stored_or_anew(self, tasks: Sequence[Task]) -> list[Floats]:
        found = {task: self.stored[task.name] for task in tasks if self._is_stored(task)}
        if missing := [task for task in tasks if task not in found]:
            found |= zip(missing, self.anew(missing), strict=True)
        self.made.update({task.name: sums for task, sums in found.items() if task.summand.merge is None})
        return [found[task] for task in tasks]

    def anew(self, tasks: Sequence[Task]) -> list[Floats]:
        totals = self.add_points([np.zeros((self._rows(task), task.width)) for task in tasks], self.pieces.runs, tasks)
        return [
            sums if task.summand.by_piece else self._by_group(sums) for task, sums in zip(tasks, totals, strict=True)
        ]

    def _rows(self, task: Task) -> int:
        return self.pieces.n_of_sample if task.is_of_sample else len(self.pieces)

    def _by_group(self, sums: Floats) -> Floats:
        to_groups = one_per_row(self.pieces.group[: len(sums)], np.ones(len(sums)), len(self.pieces.grouping)).T
        return np.vstack([to_groups @ sums, sums[self._checked(len(sums))]])

    def _checked(self, n_pieces: int) -> Ints:
        """The pieces on which stored sums are checked: half spread over the sample's, and half over all."""
        lasts = self.pieces.n_of_sample - 1, n_pieces - 1
        return np.unique([np.linspace(0, last, _CHECKED // 2, dtype=np.int64) for last in lasts])

    def _is_stored(self, task: Task) -> bool:
        """Whether a snapshot has these sums, and today's formulas give the same for some pieces.

        So a corrected formula applies to old snapshots too, and no version of the formulas has to be kept.
        """
        stored, checked = self.stored.get(task.name), self._checked(self._rows(task))
        n_rows = self._rows(task) if task.summand.by_piece else len(self.pieces.grouping) + len(checked)
        if stored is None or task.summand.merge is not None or stored.shape != (n_rows, task.width):
            return False
        expected = stored[checked] if task.summand.by_piece else stored[-len(checked) :]
        runs = self.pieces.runs_of(checked)
        runs = replace(runs, row=np.searchsorted(checked, runs.row))
        (found,) = self.add_points([np.zeros_like(expected)], runs, [task])
        return bool((np.abs(found - expected) <= _AGREEMENT * np.abs(expected).max(initial=0)).all())

    @lazy
    def _linear(self) -> tuple[Floats, Floats]:
        grouping, (number, rows) = self.pieces.grouping, self.pieces.grouping.constant
        logits = (rows @ self.coefficients)[number]
        if grouping.design.allowed is not None:
            logits[~grouping.design.allowed[grouping.pattern]] = -np.inf
        return np.ascontiguousarray(logits.T), np.ascontiguousarray(self.coefficients[grouping.varying].T)

    def add_points(self, totals: list[Floats], runs: Runs, tasks: Sequence[Task]) -> list[Floats]:
        """Add each task's Σ weight · value over these runs to the rows of its total."""

        def part(block: Block) -> list[tuple[Floats, Ints, Floats]]:
            points, found = block(), []
            for total, (summand, weightings) in zip(totals, tasks, strict=True):
                weights = list(map(points.weights, weightings))
                if any(item.any() for item in weights):
                    found.append((total, points.rows, summand.row_sums(points, weights)))
            return found

        # The cells with a sampled unit have blocks of their own, since most weightings are of them or of the rest.
        is_sampled = self.pieces.grouping.cells.sampled.take(runs.cell) > 0
        kinds = [is_sampled] if all(task.is_of_sample for task in tasks) else [is_sampled, ~is_sampled]
        blocks = [item for kind in kinds for item in point_blocks(self.pieces.grouping, *self._linear, runs.at(kind))]
        with on_all_cores() as mapper:
            for total, rows, found in chain.from_iterable(mapper(part, blocks)):
                total[rows] += found
        return totals
