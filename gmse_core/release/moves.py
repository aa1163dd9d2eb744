"""Withhold enough further cells of one table that no withheld figure follows from it and its coarser tables.

A *move* adds to some cells and takes from others. If every cell that it changes is withheld, here and in the coarser
tables, the published figures fit both the real register and the moved one. Every withheld cell gets such a move.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from math import prod

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gmse_core.arrays import Floats, Ints, Mask, one_per_row

Move = dict[int, int]
# How many neighbours of each kind are tried along each variable.
_NEIGHBOURS = 3
# A coarser table is published by itself too, so withholding one of its cells here alone is the last resort.
_MARGIN_COST = 1_000
# Where no cube will do, an integer programme looks among so many cells, so many times at most.
_SEARCHED_CELLS, _MOST_SEARCHES = 400, 300


@dataclass(eq=False)
class Margin:
    """A coarser table, as a finer one sees it."""

    row: Ints  # of each of the finer table's cells
    hidden: Mask
    moved: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.rows: list[int] = self.row.tolist()

    def changed(self, move: Move) -> list[int]:
        net: dict[int, int] = defaultdict(int)
        for cell, step in move.items():
            net[self.rows[cell]] += step
        return [row for row, step in net.items() if step]


class Axis:
    """One of the table's finest variables. A *line* is the cells that differ in it alone, smallest first."""

    def __init__(self, margin: Margin, level: Ints, parent_level: Ints, units: Floats) -> None:
        self.margin, self.levels, self.parents = margin, level.tolist(), parent_level.tolist()
        order = np.lexsort([units, margin.row])
        self.cells: list[int] = order.tolist()
        self.starts: list[int] = np.searchsorted(margin.row[order], np.arange(len(margin.hidden) + 1)).tolist()
        self.first_shown = self.starts[:-1]
        self.hidden_in: dict[int, list[int]] = defaultdict(list)

    def line(self, row: int) -> list[int]:
        return self.cells[self.starts[row] : self.starts[row + 1]]

    def neighbours(self, cell: int, hidden: Mask) -> list[int]:
        row = self.margin.rows[cell]
        end = self.starts[row + 1]
        while self.first_shown[row] < end and hidden[self.cells[self.first_shown[row]]]:
            self.first_shown[row] += 1
        shown = (self.cells[place] for place in range(self.first_shown[row], end) if not hidden[self.cells[place]])
        found = [*self.hidden_in[row][-_NEIGHBOURS - 1 :], *islice(shown, _NEIGHBOURS + 1)]
        return [self.levels[other] for other in found if other != cell]


class Mover:
    def __init__(self, units: Floats, primary: Mask, margins: Sequence[Margin], axes: Sequence[Axis]) -> None:
        self.units, self.margins, self.axes = units, margins, axes
        self.prices: list[float] = (1 + units / units.sum()).tolist()
        self.hidden, self.moved, self.searches = np.zeros(len(units), dtype=bool), set[int](), 0
        self.moves: list[Move] = []
        self.cell_at = {key: cell for cell, key in enumerate(zip(*(axis.levels for axis in axes), strict=True))}
        self._hide(np.flatnonzero(primary).tolist())

    def cover(self, cell: int) -> None:
        """Withhold the cheapest cube that has this cell as a corner."""
        if cell in self.moved:
            return
        cost, move = self._cheapest(self._cubes(cell))
        if cost >= _MARGIN_COST:
            cost, move = self._cheapest([move, *self._search(np.array([cell]))])
        self._accept(move)

    def lift(self, axis: Axis, move: Move) -> None:
        """Repeat a coarser table's move at one level of the variable that it lacks, where that changes nothing more."""
        if axis.margin.moved.issuperset(move):
            return
        parts: dict[int, dict[int, dict[int, int]]] = defaultdict(dict)
        for row in move:
            line = axis.line(row)
            parts[axis.parents[line[0]]][row] = {axis.levels[cell]: cell for cell in line}

        def choices(lines: dict[int, dict[int, int]]) -> list[Move]:
            first, *others = lines.values()
            levels = (level for level in first if all(level in other for other in others))
            found = [{cells[level]: move[row] for row, cells in lines.items()} for level in levels]
            return sorted(found, key=self._price)[: 3 * _NEIGHBOURS if len(parts) < 3 else 2]

        options = islice(product(*map(choices, parts.values())), 100)
        cost, best = self._cheapest(
            {cell: step for part in option for cell, step in part.items()} for option in options
        )
        if cost < _MARGIN_COST:
            self._accept(best)

    def cover_margins(self) -> None:
        """Give a move to each withheld cell of the coarser tables that has none here yet."""
        for margin in self.margins:
            for row in np.flatnonzero(margin.hidden).tolist():
                if row not in margin.moved:
                    cells = np.flatnonzero(margin.row == row)
                    cubes = (cube for cell in cells[:_NEIGHBOURS].tolist() for cube in self._cubes(cell))
                    cost, move = self._cheapest(cube for cube in cubes if row in margin.changed(cube))
                    self._accept(move if cost < _MARGIN_COST else self._cheapest([move, *self._search(cells)])[1])

    def _cubes(self, cell: int) -> Iterator[Move]:
        """A cube has, along each variable, a second level or none. Its corners gain and lose by turns."""
        options = [
            [
                *({axis.levels[cell]: 1, other: -1} for other in axis.neighbours(cell, self.hidden)),
                {axis.levels[cell]: 1},
            ]
            for axis in self.axes
        ]
        for edges in product(*options):
            corners = [self.cell_at.get(key, -1) for key in product(*edges)]
            if -1 not in corners:  # an empty domain is known to be empty
                yield dict(zip(corners, map(prod, product(*(edge.values() for edge in edges))), strict=True))

    def _price(self, move: Move) -> float:
        return sum(self.prices[cell] for cell in move if not self.hidden[cell])

    def _cheapest(self, moves: Iterable[Move]) -> tuple[float, Move]:
        """Few cells, small cells, and margins last."""
        lowest, best = np.inf, {}
        for move in moves:
            cost = self._price(move)
            # A domain in the table has at least one unit, whichever way the move is made.
            if cost >= lowest or len({step > 0 for cell, step in move.items() if self.units[cell] <= abs(step)}) > 1:
                continue
            cost += _MARGIN_COST * sum(not item.hidden[row] for item in self.margins for row in item.changed(move))
            if cost < lowest:
                lowest, best = cost, move
            if lowest == 0:
                break
        return lowest, best

    def _search(self, target: Ints) -> Iterator[Move]:
        """The cheapest moves of any shape that raise and that lower the sum of these cells."""
        self.searches += 1
        if self.searches > _MOST_SEARCHES:
            return
        closeness = sum(np.isin(item.row, item.row[target]) for item in self.margins) + self.hidden / 2
        closeness[target] = np.inf
        cells = np.lexsort([self.units, -closeness])[:_SEARCHED_CELLS]
        shown = []
        for item in self.margins:
            rows, row = np.unique(item.row[cells], return_inverse=True)
            shown.append(one_per_row(row, np.ones(len(row)), len(rows)).T.tocsr()[~item.hidden[rows]])
        sums = sparse.vstack([*shown, sparse.csr_array(np.isin(cells, target)[None].astype(float))])
        # The unknowns are each cell's gain and loss, and each shown margin's.
        slack = sparse.eye_array(sums.shape[0], sums.shape[0] - 1)
        prices = np.where(self.hidden[cells], 1e-3, np.take(self.prices, cells))
        costs = np.concatenate([prices, prices, np.full(2 * slack.shape[1], _MARGIN_COST)])
        most = np.concatenate([np.ones(len(cells)), self.units[cells] > 1, np.full(2 * slack.shape[1], np.inf)])
        for sign in (1, -1):
            ends = np.append(np.zeros(slack.shape[1]), sign)
            equations = LinearConstraint(sparse.hstack([sums, -sums, slack, -slack]), ends, ends)
            found = milp(
                costs, constraints=equations, integrality=1, bounds=Bounds(0, most), options={"node_limit": 20}
            )
            if found.x is not None:
                steps = (found.x[: len(cells)] - found.x[len(cells) : 2 * len(cells)]).round().astype(int)
                yield dict(zip(cells[steps != 0].tolist(), steps[steps != 0].tolist(), strict=True))
                if found.fun < _MARGIN_COST:
                    return

    def _accept(self, move: Move) -> None:
        self.moves.append(move)
        self.moved.update(move)
        self._hide(move)
        for margin in self.margins:
            rows = margin.changed(move)
            margin.hidden[rows] = True
            margin.moved.update(rows)

    def _hide(self, cells: Iterable[int]) -> None:
        for cell in cells:
            if not self.hidden[cell]:
                self.hidden[cell] = True
                for axis in self.axes:
                    axis.hidden_in[axis.margin.rows[cell]].append(cell)
