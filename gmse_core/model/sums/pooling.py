"""Read a number that differs from unit to unit, without making each unit a cell.

The GROUP BY then gives each group's numbers as lists. Here those are cut into rows again: one for each sampled unit,
and one, a *pool*, for the others of each band.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.arrays import Floats, Ints, Mask, Ranges, group, in_runs, stable_order
from gmse_core.cells.data import Cells
from gmse_core.cells.groups import LISTED, Groups
from gmse_core.cells.numeric import breaks_of_units
from gmse_core.cells.outcome import Outcome
from gmse_core.cells.query import number_in
from gmse_core.cells.recoding import NONE
from gmse_core.cells.relation import Relation
from gmse_core.cells.selection import range_ends
from gmse_core.model.sums.pools import Pools
from gmse_core.parallel import on_all_cores
from gmse_core.project.settings import Project
from gmse_core.register.source import Workspace

# Below either of these, the cells are few enough as they are.
FEWEST_ROWS, FEWEST_VALUES = 1_000_000, 1_000
_SORTED_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Listed:
    """The units' numbers, row by row of the new groups, and in rising order within a row. See `Listing`."""

    source: Ints  # the group that each row came from
    sizes: Ints
    values: Mapping[str, Floats]
    inclusion: Floats | None

    @staticmethod
    def suits(space: Workspace, relation: Relation, project: Project) -> bool:
        """Whether to pool: the project allows it, and the register's first rows have many different numbers."""
        has_product = any(len(set(members) & set(project.numeric_variables)) > 1 for members in project.interactions)
        if not project.numeric_variables or has_product or project.count or project.cluster or project.database:
            return False
        numbers = ", ".join(
            number_in(space, relation, project, project.column_of(name)) for name in project.numeric_variables
        )
        first = f"SELECT hash({numbers}) AS number FROM {relation.register.relation} LIMIT {FEWEST_ROWS}"
        rows, values = (
            space.query(f"SELECT count(*), approx_count_distinct(number) FROM ({first})").to_pylist()[0].values()
        )
        return bool(rows == FEWEST_ROWS and values >= FEWEST_VALUES)

    @classmethod
    def of(cls, groups: Groups, project: Project, sampled: Mask) -> "Listed":
        return _pool(groups, project, sampled)

    def keys(self, outcome: Outcome) -> list[Ints]:
        """Grouping keys that make each pool a cell of its own, in an order that does not depend on the GROUP BY's."""
        is_pool, given = self.sizes > 1, outcome.category if outcome.imputed is None else outcome.imputed
        return [is_pool * key for key in (outcome.known + 1, given - NONE, np.arange(len(is_pool)))]

    def exact(self, cells: Cells, row_of_cell: Ints) -> Pools | None:
        sizes = self.sizes[row_of_cell]
        if sizes.max() == 1:
            return None
        first, starts = (self.sizes.cumsum() - self.sizes)[row_of_cell], np.append(0, sizes.cumsum())

        def by_cell(values: Floats) -> Floats:
            """A few at a time, since the positions of all would take as much memory again."""
            found = np.empty(starts[-1])
            for run in in_runs(sizes, _SORTED_AT_ONCE):
                found[starts[run.start] : starts[run.stop]] = Ranges(first[run], sizes[run]).of(values)
            return found

        inclusion = None
        if self.inclusion is not None and cells.inclusion_squared is not None:
            inclusion = by_cell(self.inclusion)
            inclusion[np.repeat(cells.units == 0, sizes)] = 0
            inclusion[starts[:-1][sizes == 1]] = cells.inclusion[sizes == 1]
        return Pools(starts, {name: by_cell(item) for name, item in self.values.items()}, inclusion)


def _pool(groups: Groups, project: Project, sampled: Mask) -> Listed:
    """Replace the groups by such rows. A pool's numbers are the means of its units'."""
    keys = {name: groups.columns[name].sql for name in project.numeric_variables}
    lists, table = _take_lists(groups), groups.table
    rules = range_ends([rule.where for rule in project.impossible])
    cuts = {}
    for name, key in keys.items():
        breaks, is_banded = breaks_of_units(lists[key])
        groups.breaks |= {name: breaks} if is_banded else {}
        cuts[key] = np.union1d(breaks, rules.get(name, ()))
    source, starts = _sort(lists, cuts, groups.units.astype(np.int64), sampled)
    sizes = np.diff(starts, append=int(groups.units.sum()))

    columns = {"units": pa.array(sizes)}
    for key in keys.values():
        values = lists[key]
        # Rounding must not take a mean out of its band, nor from a value that all share.
        ends = (extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum))
        with np.errstate(all="ignore"):
            means = np.clip(np.add.reduceat(values, starts) / sizes, *ends)
        columns[key] = pa.array(means, mask=table[key].is_null().to_numpy()[source])
    if "p" in lists:
        columns |= _inclusion_totals(lists["p"], starts)
    if "data_row" in lists:
        first = np.minimum.reduceat(lists["data_row"], starts)
        columns["examples"] = pa.ListArray.from_arrays(np.arange(len(first) + 1, dtype=np.int32), first)
    others = {key: table[key].take(source).combine_chunks() for key in table.column_names if key not in columns}
    groups.table, groups.units = pa.table(others | columns), sizes.astype(np.float64)
    varies = "p" in lists and np.fmin.reduce(lists["p"]) < np.fmax.reduce(lists["p"])
    return Listed(source, sizes, {name: lists[key] for name, key in keys.items()}, lists["p"] if varies else None)


def _take_lists(groups: Groups) -> dict[str, Floats]:
    """The other columns are copied too. They share their memory with the lists, which could not be freed."""
    found = {}
    for key in [key for key in groups.table.column_names if key.startswith(LISTED)]:
        parts = [pc.list_flatten(chunk).to_numpy(zero_copy_only=False) for chunk in groups.table[key].chunks]
        found[key.removeprefix(LISTED)] = np.concatenate(parts)
        groups.table = groups.table.drop_columns(key)
    groups.table = groups.table.take(np.arange(len(groups.table))).combine_chunks()
    return found


def _sort(lists: Mapping[str, Floats], cuts: Mapping[str, Floats], sizes: Ints, sampled: Mask) -> tuple[Ints, Ints]:
    """Sort each group's units in place. Returns each row's group, and its first unit."""
    offsets = np.append(0, sizes.cumsum())

    def part(run: slice) -> tuple[Ints, Ints]:
        units, own = slice(offsets[run.start], offsets[run.stop]), np.repeat(np.arange(len(sizes[run])), sizes[run])
        numbers: Sequence[Floats] = [lists[key][units] for key in cuts]
        bands = [np.searchsorted(ends, item, side="right") for ends, item in zip(cuts.values(), numbers, strict=True)]
        piece, member = group([own, *bands], len(own))
        order = np.argsort(numbers[0]) if len(numbers) == 1 else np.lexsort(numbers)
        order = order[stable_order(piece[order], len(member))]
        for values in lists.values():
            values[units] = values[units].take(order)
        starts = np.flatnonzero((np.diff(piece.take(order), prepend=-1) > 0) | sampled[run].take(own))
        return run.start + own[starts], units.start + starts

    with on_all_cores() as mapper:
        source, starts = zip(*mapper(part, in_runs(sizes, _SORTED_AT_ONCE)), strict=True)
    return np.concatenate(source), np.concatenate(starts)


def _inclusion_totals(chances: Floats, starts: Ints) -> dict[str, pa.Array]:
    """As the GROUP BY has them. Weights count for sampled units alone, which have a row each."""
    with np.errstate(all="ignore"):
        totals = {"pi_1": np.add.reduceat(chances, starts), "pi_2": np.add.reduceat(chances**2, starts)}
        weights = np.where(chances[starts] == 0, np.nan, 1 / chances[starts])
        totals |= {f"weight_{power}": weights**power for power in (1, 2, 3)}
    return {name: pa.array(values) for name, values in totals.items()}
