"""The groups, and the points that each is made of."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Sparse, group
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.design import Design
from gmse_core.model.sums.pools import Pools, pools_of
from gmse_core.model.terms import count_terms
from gmse_core.project.settings import Project

# Fewer cells than this are quick as they are.
FEWEST_CELLS = 20_000
# The groups' sums may take so many numbers, or so many for each unit in a pool.
_MOST_NUMBERS, _NUMBERS_A_POINT = 32 * BLOCK, 30


def _groups(cells: Cells) -> tuple[Ints, Ints]:
    codes = [item.codes for item in cells.variables.values()]
    return group([*codes, np.sign(cells.units).astype(np.int8), *cells.rule_keys()], len(cells))


def numbers_kept(cells: Cells, n_varying: int) -> float:
    """At most so many sums are kept of a group, or of a piece of one."""
    return len(cells.categories) ** 2 * (1 + n_varying) * (5 + (2 + n_varying) / 2)


def _pays(cells: Cells, n_groups: int, n_varying: int) -> bool:
    n_points = int(pools.starts[-1]) if (pools := pools_of(cells)) else len(cells)
    most = max(_MOST_NUMBERS, _NUMBERS_A_POINT * n_points * bool(pools))
    return 4 * n_groups < n_points and n_groups * numbers_kept(cells, n_varying) < most


def pools_pay(cells: Cells, project: Project) -> bool:
    """Whether the groups are few enough. Pools have no other way to a table."""
    every, constant = (count_terms(cells.variables, project, len(cells), width) for width in (1, 0))
    return _pays(cells, len(_groups(cells)[1]), every - constant)


@dataclass(frozen=True, eq=False)
class Grouping:
    """The group of each cell (`of_cell`), and one cell of each group (`member`)."""

    cells: Cells
    design: Design
    of_cell: Ints
    member: Ints
    # The columns of the design that vary within a group.
    varying: Ints

    @classmethod
    def of(cls, cells: Cells, design: Design) -> "Grouping":
        changes = np.bincount(design.matrix.indices[design.matrix.data != 1], minlength=len(design.terms)) > 0
        changes[np.flatnonzero(design.numbers)] = True
        return cls(cells, design, *_groups(cells), np.flatnonzero(changes))

    @classmethod
    def if_it_pays(cls, cells: Cells, design: Design) -> "Grouping | None":
        """The groups, or None where they would save little or where pairs within clusters need single cells.

        Cell keys differ between the two ways of adding up, so this rule must stay as it is.
        """
        if cells.has_means:
            return cls.of(cells, design)
        if len(cells) < FEWEST_CELLS or cells.pairs or all(item.values is None for item in cells.variables.values()):
            return None
        found = cls.of(cells, design)
        return found if _pays(cells, len(found), len(found.varying)) else None

    def __len__(self) -> int:
        return len(self.member)

    @lazy
    def pools(self) -> Pools:
        """Without pools, each cell is one point."""
        values = {name: item.values for name, item in self.cells.variables.items() if item.values is not None}
        return pools_of(self.cells) or Pools(np.arange(len(self.cells) + 1), values, None)

    @property
    def powers(self) -> list[tuple[int, ...]]:
        """The `Summand.powers` for a sum by itself, and times each varying column."""
        return [(), *((column,) for column in range(len(self.varying)))]

    @lazy
    def pattern(self) -> Ints:
        """The design's pattern of one cell of each group."""
        return self.design.pattern_of_cell[self.member]

    @lazy
    def constant(self) -> tuple[Ints, Sparse]:
        """Each group's row of the design without the varying columns, as one of the distinct such rows."""
        rows = self.design.matrix[self.pattern].toarray()
        rows[:, self.varying] = 0
        distinct, number = np.unique(rows, axis=0, return_inverse=True)
        return number.ravel(), Sparse(distinct)

    @lazy
    def numbers(self) -> Floats:
        """The design's varying columns, (those × patterns)."""
        return np.ascontiguousarray(self.design.matrix[:, self.varying].toarray().T)

    @lazy
    def slopes(self) -> dict[str, Floats]:
        """How fast the varying columns change with each number within a pool, (those × groups)."""
        if self.design.slopes is None:
            return {}
        slopes, names = (
            self.design.slopes[self.pattern][:, self.varying].toarray().T,
            np.take(self.design.numbers, self.varying),
        )
        return {name: slopes * (names == name)[:, None] for name in self.pools.values if name in self.design.numbers}
