"""The sums of the groups, or of the parts that a range cuts them into, from those of their pieces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Matrix, Sparse, in_rows, row_view
from gmse_core.cells.data import Cells, Sample, Variable, Variables
from gmse_core.cells.selection import Filter, select
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.sums.cutting import Cut, cut_groups
from gmse_core.model.sums.grouping import Grouping
from gmse_core.model.sums.kept import PieceSums, Summand, Task, remembered
from gmse_core.model.sums.pieces import Pieces

_REMEMBERED = 40


@dataclass(frozen=True, eq=False)
class GroupTotals:
    """The sums of the rows of a cut. `before` has those of the whole groups, unless these are they."""

    kept: PieceSums
    cut: Cut
    before: "GroupTotals | None" = None
    memo: Memo = field(default_factory=lambda: Memo(_REMEMBERED), init=False)

    @classmethod
    def of(cls, grouping: Grouping, coefficients: Floats, stored: Mapping[str, Floats]) -> "GroupTotals":
        pieces = Pieces.of(grouping)
        return cls(PieceSums(pieces, coefficients, stored), cut_groups(pieces, {}))

    def cut_at(self, ends: Mapping[str, Sequence[float]], where: Filter | None) -> "GroupTotals":
        """The sums with the groups cut at these `range_ends`, for tables within `where`."""
        if not (ends := {name: item for name, item in ends.items() if name in self.grouping.pools.values}):
            return self
        cut = cut_groups(self.kept.pieces, ends)
        wanted = select(Variables(self._variables(cut), len(cut)), where)
        return GroupTotals(self.kept, replace(cut, wanted=wanted), self)

    @property
    def grouping(self) -> Grouping:
        return self.kept.pieces.grouping

    @property
    def base(self) -> "GroupTotals":
        return self.before or self

    @lazy
    def member(self) -> Ints:
        """For each row, a cell with its levels."""
        return self.grouping.member[self.cut.origin]

    def _of_whole_pieces(self, sums: Floats, pieces: Sparse | None = None) -> Floats:
        return row_view(self.cut.whole if pieces is None else pieces, slice(0, len(sums))).T @ sums

    @lazy
    def _wanted_pieces(self) -> Sparse:
        return Sparse(self.cut.whole @ sparse.diags_array(self.cut.wanted * 1.0))

    def summed(self, summand: Summand, weighting: str) -> Floats:
        """Σ weight · value over each row, (rows × width)."""
        together = summand.shared if weighting in summand.shared else (weighting,)
        return np.hsplit(self.in_one_pass([Task(summand, together)])[0], len(together))[together.index(weighting)]

    def in_one_pass(self, tasks: Sequence[Task]) -> list[Floats]:
        """Each task's sums, from one pass over the points. Half of a pass goes on their probabilities."""
        return remembered(self.memo, tasks, self._add_up)

    def _add_up(self, tasks: Sequence[Task]) -> list[Floats]:
        totals = [
            self._of_whole_pieces(sums, self._wanted_pieces) if task.summand.by_piece else sums[: len(self.cut)]
            for task, sums in zip(tasks, self.kept.summed(tasks), strict=True)
        ]
        if self.before is None:
            return totals
        has_any = np.any([sums.any(axis=1) for sums in self.before.in_one_pass(tasks)], axis=0)
        is_needed = self.cut.wanted & has_any[self.cut.origin]
        return self.kept.add_points(totals, self.cut.runs.at(is_needed.take(self.cut.runs.row)), tasks)

    def summed_once(self, summand: Summand, weighting: str) -> Floats:
        """As `summed`, for a summand that will not be asked for again."""
        if self.before:
            return self.summed(summand, weighting)
        return self._of_whole_pieces(self.kept.anew([Task(summand, (weighting,))])[0])

    def shared(self, key: str, matrix: Callable[[], Matrix]) -> Floats:
        """The rows' sums, (rows × width), of a (cells × width) matrix whose values a cell's points share equally."""

        def times(shares: Sparse) -> Floats:
            found = shares @ matrix()
            return found if isinstance(found, np.ndarray) else found.toarray()

        def work() -> Floats:
            total = self._of_whole_pieces(self.kept.memo.once(key, lambda: times(self.kept.pieces.shares)))
            return total + times(self._shares) if self.before else total

        return self.memo.once(key, work)

    @lazy
    def _shares(self) -> Sparse:
        return self.cut.runs.shares(len(self.cut), self.grouping.pools.sizes)

    @lazy
    def cell_shares(self) -> Sparse:
        """The share of each cell's points that each row has, (rows × cells). That of a whole cell is exactly 1."""
        found, sizes = Sparse(self.cut.whole.T @ self.kept.pieces.shares + self._shares), self.grouping.pools.sizes
        found.data = np.round(found.data * sizes[found.indices]) / sizes[found.indices]
        return found

    def _variables(self, cut: Cut) -> dict[str, Variable]:
        member, variables = self.grouping.member[cut.origin], self.grouping.cells.variables
        return {
            name: Variable(name, item.levels, item.codes[member], cut.values.get(name))
            for name, item in variables.items()
        }

    @lazy
    def cells(self) -> Cells:
        """The rows, as cells. A number has values only if the groups were cut for it."""
        fine = self.grouping.cells

        def of_sample(number: int) -> Floats:
            values, counts = fine.sample.count if number < 0 else fine.sample.weights[number], fine.counts
            return self.shared(
                f"sample {number}", lambda: in_rows(values, counts.indices, counts.indptr, counts.shape[1])
            )

        def given(name: str) -> Sparse | None:
            matrix = getattr(fine, name)
            return None if matrix is None else Sparse(self.shared(name, lambda: matrix).round())

        count, *weights = map(of_sample, range(-1, 3))
        places = np.nonzero(count)
        units = self.shared("units", lambda: fine.units[:, None])[:, 0].round()
        if self.grouping.pools.inclusion is None:
            inclusion = self.shared("inclusion", lambda: fine.inclusion[:, None])
        else:
            inclusion = self.summed(Summand("size", 1, lambda points: np.ones((1, len(points.row)))), "inclusion")
        return Cells(
            self._variables(self.cut),
            fine.categories,
            units=units,
            inclusion=inclusion[:, 0],
            inclusion_squared=None,
            sample=Sample(places[0], places[1], count[places], np.array([item[places] for item in weights])),
            known=given("known"),
            imputed=given("imputed"),
            allowed=None if fine.allowed is None else fine.allowed[self.member],
            origins=fine.origins,
            period=fine.period,
        )
