"""Put a register's periods in the order of time, or ask for it."""

import numpy as np

from gmse_core.cells.data import Variable
from gmse_core.cells.groups import Groups
from gmse_core.cells.recoding import NONE
from gmse_core.cells.times import find_period, time_order, years_of
from gmse_core.errors import Problem, quoted
from gmse_core.project.file import toml_value


def in_time_order(groups: Groups, period: Variable) -> Variable:
    """The last level is taken as the latest, so it is a problem if neither names nor codes tell the order."""
    if len(period.levels) < 2:
        return period
    if (order := time_order(period.levels) or _order_of_codes(groups, period)) is None:
        groups.problems.append(Problem(period.name, _why_no_order(period)))
        return period
    codes = np.array([*map(order.index, period.levels), NONE], dtype=np.int32)
    return Variable(period.name, tuple(order), codes.take(period.codes))


def _order_of_codes(groups: Groups, period: Variable) -> list[str] | None:
    """Of labelled periods whose codes are times. Codes 1, 2 and 3 may only follow the alphabet."""
    levels = {code: level for code, (_, level) in groups.origins.get(period.name, {}).items()}
    if len(levels) == len(period.levels) and years_of(list(levels)) and (order := time_order(list(levels))):
        return [levels[code] for code in order]
    return None


def _why_no_order(period: Variable) -> str:
    name, levels = period.name, period.levels
    key = name if name.isascii() and name.isidentifier() else toml_value(name)
    for position, level in enumerate(levels):
        if years_of(levels) and (twin := find_period(level, levels[:position])):
            return (
                f"{quoted([twin])} and {quoted([level])} of '{name}' may be one period. If so, join them with "
                f"recodes.{key}.merge = {toml_value({twin: [twin, level]})}. If not, list all periods, from the first "
                f"to the latest, in 'recodes.{key}.order'."
            )
    return (
        f"The names of the periods in '{name}' do not tell which is the latest: {quoted(levels, 8)}. List them all, "
        f"from the first to the latest, in 'recodes.{key}.order'. If their year is in another column, name that in "
        "'period_year' instead."
    )
