"""Make the periods' files agree on each column's codes. docs/data.md has the rules.

It runs on the distinct values that the GROUP BY found in each file, so it takes no further pass over the data.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gmse_core import limits
from gmse_core.arrays import group
from gmse_core.cells.groups import Groups, TooManyValuesError
from gmse_core.cells.period_files.codes import AmbiguityError, FileCodes, Settings
from gmse_core.cells.period_files.labels import align_labels, check_overlap
from gmse_core.cells.period_files.missing import share_missing
from gmse_core.cells.period_files.spellings import align_dates, align_flags, restore_zeros
from gmse_core.cells.recoding import book_of
from gmse_core.errors import DataError, Problem
from gmse_core.project.settings import Project
from gmse_core.register.unlinked import FILE
from gmse_core.text import level_key


def reconcile_files(groups: Groups, project: Project) -> None:
    """Point each stacked column at its reconciled values. The raw ones stay in the table, for imputing."""
    problems = []
    for name, column in list(groups.columns.items()):
        is_id = name in (project.cluster, project.psu, project.stratum) and name not in project.variables
        is_needless = is_id and not any(own.missing for own in column.files.values())  # periods share no ids
        if len(column.files) < 2 or column.spell or project.is_number(name) or is_needless:
            continue
        try:
            _reconcile(groups, project, name, is_id)
        except AmbiguityError as error:
            problems.append(Problem(name, str(error)))
        except TooManyValuesError:
            continue  # it is refused when its levels are read
    if problems:
        raise DataError([*groups.problems, *problems])


def _reconcile(groups: Groups, project: Project, name: str, is_id: bool) -> None:
    column = groups.columns[name]
    periods, period = groups.distinct(str(project.period) if project.linked else FILE.name)
    texts, text = groups.distinct(name, None if is_id else len(column.files) * 2 * limits.DOMAIN_LEVELS)
    pair, member = group([period, text], len(text))
    keys = [level_key(item or "") for item in periods]
    found = [(keys[own], texts[value] or "") for own, value in zip(period[member], text[member], strict=True)]

    settings = Settings(
        name, project.recode(name), book_of(groups, project, name), project.missing_in(project.column_of(name))
    )
    labels = [label for own in column.files.values() for label in own.labels.values()]
    by_period = {
        (key := level_key(level)): FileCodes.of(level, own, {raw for at, raw in found if at == key}, labels, settings)
        for level, own in sorted(column.files.items())
    }
    flags = [flag for own in map(project.of, project.outcomes) for flag in (own.sample, own.known)]
    files, is_flag = list(by_period.values()), name in flags
    groups.notices += share_missing(files, settings)
    if not is_id:
        align_dates(files)
        groups.notices += restore_zeros(files, settings)
        align_flags(files, blank_is_no=is_flag)
        column = replace(column, labels=align_labels(files, settings))
        if name in (*project.variables, *project.outcomes):
            check_overlap(files, settings, column.labels)

    values = [by_period[key].value(raw) if key in by_period else raw for key, raw in found]
    if values != [raw for _, raw in found]:
        distinct, index = np.unique(np.array(values, dtype=object), return_inverse=True)
        array = pa.DictionaryArray.from_arrays(index.astype(np.int32).take(pair), pa.array(distinct, pa.string()))
        column = replace(column, sql=f"{column.sql}_reconciled")
        groups.table = groups.table.append_column(column.sql, array)
    groups.columns = {**groups.columns, name: column}
