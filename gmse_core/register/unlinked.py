"""A table of the population's counts and a survey that is not linked to it, read as one relation.

Both have the variables, whose codes are then made to agree as those of the periods' files are. A cell's size comes
from the table's rows alone, and its sample from the survey's.
"""

from collections.abc import Mapping
from dataclasses import replace

from gmse_core.errors import DataError, GmseError, Problem
from gmse_core.project.settings import Project
from gmse_core.register.formats import open_side_file, open_source
from gmse_core.register.source import Column, Source, Workspace, matches
from gmse_core.register.stacking import check_own_period, united

# The column that says which file a row is from.
FILE = Column("'file'", "of_file")


def stack_unlinked(space: Workspace, project: Project) -> Source:
    """The rows of all files, with the further columns `of_file`, `in_sample`, and `data_row` within each file."""
    tables, surveys = _files(space, project, is_survey=False), _files(space, project, is_survey=True)
    files, variables = tables | surveys, {*map(project.column_of, project.variables), project.period_year}
    selected = {
        key: [f"{space.constant([key])}[1] AS {FILE.sql}", f"{int(key in surveys)} AS in_sample"] for key in files
    }
    columns, problems = [], []
    for name in project.columns:
        own = files if name in variables else tables if name == project.count else surveys
        try:
            _check_columns(name, tables if name in variables else {}, surveys)
            column, values = united(space, own, project, name)
        except GmseError as error:
            problems.append(Problem(name, str(error)))
            continue
        columns.append(column)
        by_file = dict(zip(own, values, strict=True))
        for key, parts in selected.items():
            parts.append(f"{by_file.get(key, '1' if name == project.count else 'NULL')} AS {column.sql}")
    if problems:
        raise DataError(problems)
    rows = (
        f"SELECT {', '.join(selected[key])}, row_number() OVER () AS data_row FROM {source.relation}"
        for key, source in files.items()
    )
    name, large = " and ".join(item.name for item in files.values()), any(item.large for item in files.values())
    return Source(name, f"({' UNION ALL '.join(rows)})", tuple(columns), large=large, periods=files)


def _files(space: Workspace, project: Project, is_survey: bool) -> dict[str, Source]:
    """By a name for messages. A file of one period gets a column that holds it."""
    data, side = (project.sample_file, "survey") if is_survey else (project.register, "counts")
    found = {}
    for level, item in data.items() if isinstance(data, Mapping) else [(None, data)]:
        assert item is not None and not isinstance(item, str)
        source = (open_side_file if is_survey else open_source)(space, item, project=project, wanted=project.columns)
        source = replace(source, name=f"the {'survey' if is_survey else 'table of counts'} ({source.name})")
        if not space.query(f"SELECT 1 FROM {source.relation} LIMIT 1").num_rows:
            raise GmseError(f"There are no data rows in {source.name}. Export it again.")
        if level is not None:
            period = Column(project.column_of(str(project.period)), space.fresh_name())
            check_own_period(space, source, period.name, level)
            others = (column for column in source.columns if not matches(period.name, [column.name]))
            relation = f"(SELECT *, {space.constant([level])}[1] AS {period.sql} FROM {source.relation})"
            source = replace(source, relation=relation, columns=(period, *others))
        found[side if level is None else f"{side} {level}"] = source
    return found


def _check_columns(name: str, tables: Mapping[str, Source], surveys: Mapping[str, Source]) -> None:
    """A variable that one side has and the other lacks. `tables` is empty for any other column."""
    in_table, in_survey = (any(source.has(name) for source in side.values()) for side in (tables, surveys))
    if in_table and not in_survey:
        raise GmseError(
            f"The table of counts has '{name}', but the survey has not. Add it to the survey under that name, or take "
            "it out of the variables."
        )
    if tables and in_survey and not in_table:
        raise GmseError(
            f"The survey has '{name}', but the table of counts has not. Break the counts down by it, take it out of "
            "the variables, or list it in 'outcome' to estimate it too."
        )
