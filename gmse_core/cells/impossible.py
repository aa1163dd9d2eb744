"""Which categories each group may have, by the project's `impossible`."""

from collections.abc import Sequence

import numpy as np

from gmse_core.arrays import Ints, Mask
from gmse_core.cells.data import Variable, Variables
from gmse_core.cells.groups import Groups
from gmse_core.cells.recoding import NONE
from gmse_core.cells.selection import select
from gmse_core.errors import GmseError, Problem, counted, quoted, unknown
from gmse_core.project.settings import Project
from gmse_core.text import level_key


def read_allowed(
    groups: Groups,
    project: Project,
    variables: Sequence[Variable],
    categories: Sequence[str],
    category: Ints,
    imputed: Ints | None,
) -> Mask | None:
    """(groups × categories), or None without rules. `category` is that of the sampled and known units."""
    if not project.impossible or len(variables) < len(project.variables):
        return None
    table = Variables({item.name: item for item in variables}, len(category))
    allowed, positions = np.ones((len(category), len(categories)), dtype=bool), dict[str, int]()
    positions |= {key(name): position for key in (level_key, str) for position, name in enumerate(categories)}
    for number, rule in enumerate(project.impossible, 1):
        title = f"rule {number} of 'impossible'"
        try:
            inside = select(table, rule.where)
            barred = [positions.get(name, positions.get(level_key(name), NONE)) for name in rule.categories]
            if NONE in barred:
                raise unknown("category", rule.categories[barred.index(NONE)], categories)
        except GmseError as error:
            groups.problems.append(Problem("impossible", f"In {title}: {error}"))
            continue
        allowed[np.ix_(np.flatnonzero(inside), np.array(barred))] = False
        broken = inside & np.isin(category, barred)
        fault = f"is {quoted(categories[code] for code in np.unique(category[broken]))}, against {title},"
        groups.report(broken, project.outcome, fault, "Correct those units, or the rule.", "sampled or known unit")
        if imputed is not None and (units := groups.units[inside & np.isin(imputed, barred) & ~broken].sum()):
            groups.notices.append(f"'{project.imputed}' breaks {title} for {counted(units, 'unit')}.")
    groups.report(allowed.sum(axis=1) == 0, "impossible", "leaves no category", "Check the rules.")
    return allowed
