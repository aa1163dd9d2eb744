"""The levels that only the table of counts has, or only the survey that is not linked to it."""

from collections.abc import Sequence

import numpy as np

from gmse_core.arrays import sums
from gmse_core.cells.data import MISSING, Variable
from gmse_core.cells.groups import Groups
from gmse_core.errors import counted, quoted
from gmse_core.notes import Aside
from gmse_core.project.settings import Project

EXACT = Aside(
    "The survey is not linked to the table of counts. The counts are taken as exact: no error includes theirs."
)


def check_levels(groups: Groups, project: Project, variables: Sequence[Variable]) -> None:
    """A level that only the survey has is a problem, and one that only the table has gets a note."""
    groups.notices.append(EXACT)
    for variable in (item for item in variables if item.values is None):
        name, width = variable.name, len(variable.levels)
        table, everyone = (sums(variable.codes, item, width) for item in (groups.population, groups.units))
        is_level = np.array(variable.levels) != MISSING
        strays, unseen = (np.flatnonzero(is_level & item) for item in (table == 0, table == everyone))
        unseen_names = quoted((variable.levels[code] for code in unseen), 4)
        if len(strays):
            message = (
                f"The survey has '{name}' = {quoted((variable.levels[code] for code in strays), 4)} in "
                f"{counted(everyone[strays].sum(), 'row')}, but the table of counts has no such unit. "
                + f"Only the table has {unseen_names}. "
                * bool(len(unseen))
                + f"Join the levels that mean the same in 'recodes.{name}.merge'; or else add the counts, or remove "
                "those rows from the survey."
            )
            groups.record(np.isin(variable.codes, strays), name, message)
        elif len(unseen) and name not in project.predictors:
            text = (
                f"The survey has nobody in {counted(len(unseen), 'level')} of '{name}' ({unseen_names}), whose figures "
                f"rest on the model alone. If it calls them otherwise, join the names in 'recodes.{name}.merge'."
            )
            groups.notices.append(Aside(text))
