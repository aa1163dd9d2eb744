"""The paper's γ: which cells belong to which row of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Ints, Mask, Ranges, Sparse, group, in_rows, run_edges, stable_order
from gmse_core.cells.data import Cells
from gmse_core.cells.periods import level_notices
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.periods import confine, latest_notice, named_variables
from gmse_core.errors import GmseError, quoted

EMPTY = "No unit of the register is in this domain. Remove or widen a filter."


@dataclass(frozen=True)
class Label:
    """A column that names domains: its levels, and the level of each domain."""

    levels: Sequence[str]
    codes: Ints


@dataclass(frozen=True, eq=False)
class Crossed:
    """The other outcome of a cross-table, and the categories of it that each domain's units have."""

    outcome: str
    members: Mask  # (domains × its categories)


@dataclass(frozen=True, eq=False)
class Domains:
    """Non-empty domains, in display order. They may overlap."""

    membership: Sparse  # (domains × cells)
    by: Mapping[str, Label]
    names: Label | None
    notices: tuple[str, ...]
    crossed: Crossed | None = None  # `membership` then has the units of any of its categories

    def at(self, rows: Ints) -> "Domains":
        def picked(label: Label) -> Label:
            return Label(label.levels, label.codes[rows])

        by, crossed = {name: picked(label) for name, label in self.by.items()}, self.crossed
        crossed = crossed and Crossed(crossed.outcome, crossed.members[rows])
        return Domains(self.membership[rows], by, self.names and picked(self.names), self.notices, crossed)

    def __len__(self) -> int:
        return int(self.membership.shape[0])


def build_domains(
    cells: Cells,
    by: Sequence[str] | str | None,
    where: Filter | None,
    named: Mapping[str, Filter] | None = None,
    *,
    across_periods: bool = False,
) -> Domains:
    """Cut the units that pass `where` into each named domain, and each of those by the `by` variables.

    Each domain is of one period, unless the caller confines its parts itself and asks for it `across_periods`.
    """
    for name in listed(by):
        cells.check_whole(name)
    return all_domains(cells, by, where, named, across_periods, limits.TABLE_ROWS)


def all_domains(
    cells: Cells,
    by: Sequence[str] | str | None,
    where: Filter | None,
    named: Mapping[str, Filter] | None = None,
    across_periods: bool = False,
    most_rows: float = np.inf,
) -> Domains:
    """As `build_domains`, but without a limit, for domains that are no rows of a table."""
    variables = [cells.variable(name) for name in listed(by)]
    if named is not None and not (isinstance(named, Mapping) and named):
        raise GmseError('Named domains look like {"Women": {"gender": ["Female"]}}. Give at least one.')
    mask = select(cells, where)
    # Cells are sorted by area, so neighbours mostly share their domain, and only each run's first is looked at.
    changes = [variable.codes[1:] != variable.codes[:-1] for variable in variables]
    names = [variable.name for variable in variables]
    filters = list(named.values()) if named else [None]
    masks = (confine(cells, mask & select(cells, item), names, where, item) for item in filters)
    members = [_runs(inside, changes) for inside in ([mask] if across_periods else masks)]
    cell, lengths = (np.concatenate(parts) for parts in zip(*members, strict=True))
    counts = [len(starts) for starts, _ in members]
    keys = [variable.codes.take(cell) for variable in variables]
    if named:
        keys.insert(0, np.repeat(np.arange(len(members)), counts))
    row, first = group(keys, len(cell))
    check_rows_limit(len(first) * len(cells.categories), most_rows)

    notices: list[str] = []
    if not (mask.any() and (named or len(first))):
        notices.append(EMPTY)
    elif named and (empty := [name for name, count in zip(named, counts, strict=True) if count == 0]):
        notices.append(f"No unit of the register is in {quoted(empty)}, so the table has no rows for it.")
    if cells.period in names:
        notices += level_notices(cells, named_variables(cells, names, where, *filters))
    if not across_periods:
        notices += latest_notice(cells, names, where, filters)
    found = Domains(
        membership=_membership(row, cell, lengths, (len(first), len(cells))),
        by={item.name: Label(item.levels, item.codes[cell[first]]) for item in variables},
        names=Label([str(name) for name in named], keys[0][first]) if named else None,
        notices=tuple(notices),
    )
    if cells.is_linked or len(kept := np.flatnonzero(found.membership @ cells.units)) == len(found):
        return found
    # An unlinked survey may have people where the table has none. They inform the model, and make no domain.
    return replace(found.at(kept), notices=(*[EMPTY] * (not len(kept)), *notices))


def check_rows_limit(rows: int, most: float = limits.TABLE_ROWS) -> None:
    if rows > most:
        raise GmseError(
            f"This table would have {rows:,} rows, and the limit is {limits.TABLE_ROWS:,}. Break down by fewer "
            "variables, or filter first."
        )


def listed(by: Sequence[str] | str | None) -> list[str]:
    return [by] if isinstance(by, str) else [] if by is None else list(by)


def _runs(inside: Mask, changes: Sequence[Mask]) -> tuple[Ints, Ints]:
    """The first cell and the length of each run of neighbours that are inside, with no change between them."""
    edges = run_edges(inside[1:] != inside[:-1], *changes, length=len(inside))
    kept = np.flatnonzero(inside.take(edges[:-1]))
    return edges[kept], edges[kept + 1] - edges[kept]


def _membership(row: Ints, cell: Ints, lengths: Ints, shape: tuple[int, int]) -> Sparse:
    """Each row's cells, in rising order, from the row, first cell and length of each run."""
    order = stable_order(row, shape[0])
    runs = Ranges(cell[order], lengths[order])
    starts = runs.offsets[np.searchsorted(row[order], np.arange(shape[0] + 1))]
    return in_rows(np.ones(starts[-1]), runs.positions, starts, shape[1])
