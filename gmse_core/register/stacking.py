"""A file for each period, read as one table with a column for the period.

Values stay as each file has them. `cells.period_files` makes their codes agree.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gmse_core.errors import GmseError, quoted
from gmse_core.project.settings import Data, Project
from gmse_core.register.numbers import reparsed_sql
from gmse_core.register.source import Column, Source, Workspace
from gmse_core.text import level_key, level_text


def stack(
    space: Workspace,
    data: Mapping[str, Data],
    project: Project,
    names: Sequence[str],
    opened: Callable[[Data], Source],
) -> Source:
    """The files one below the other, with those of the columns `names` that they have. Their formats may differ."""
    period = project.column_of(str(project.period))
    sources = {level: opened(item) for level, item in data.items()}
    sources = {level: replace(item, name=f"{item.name} (period {level})") for level, item in sources.items()}
    for level, source in sources.items():
        if not space.query(f"SELECT 1 FROM {source.relation} LIMIT 1").num_rows:  # the period would vanish
            raise GmseError(f"There are no data rows in {source.name}. Export it again, or leave that period out.")
        check_own_period(space, source, period, level)
    columns = [Column(period, space.fresh_name())]
    selected = [[f"{space.constant([level])}[1] AS {columns[0].sql}"] for level in sources]
    for name in names:
        if name != period and any(source.has(name) for source in sources.values()):
            column, values = united(space, sources, project, name)
            columns.append(column)
            for own, value in zip(selected, values, strict=True):
                own.append(f"{value} AS {column.sql}")
    lists = dict(zip(sources, map(", ".join, selected), strict=True))
    rows = " UNION ALL ".join(f"SELECT {lists[level]} FROM {source.relation}" for level, source in sources.items())
    return Source(
        name=" and ".join(source.name for source in sources.values()),
        relation=f"({rows})",
        columns=tuple(columns),
        large=any(source.large for source in sources.values()),
        periods={
            level: replace(source, relation=f"(SELECT *, {lists[level]} FROM {source.relation})")
            for level, source in sources.items()
        },
    )


def check_own_period(space: Workspace, source: Source, name: str, level: str) -> None:
    """A file need not have the period's column. If it has, that must not say otherwise."""
    if not source.has(name):
        return
    column = source.column(name)
    values = space.query(f"SELECT DISTINCT {column.sql} FROM {source.relation} LIMIT 20")[0].drop_null().to_pylist()
    texts = {level_text(column.spell(value) if column.spell else value) or "" for value in values} - {""}
    wanted = level_key(level)
    if others := [text for text in texts if wanted not in map(level_key, (text, column.labels.get(text, text)))]:
        raise GmseError(
            f"{source.name} has rows whose '{name}' is {quoted(sorted(others), 3)}. Give each file one period, under "
            "the name that the file has for it."
        )


def united(space: Workspace, sources: Mapping[str, Source], project: Project, name: str) -> tuple[Column, list[str]]:
    """A column of the stack, and its SQL in each file."""
    files = {level: source.column(name) for level, source in sources.items()}
    columns, sql = list(files.values()), space.fresh_name()
    title = next((column.title for column in reversed(columns) if column.title), "")
    if name in project.quantities:
        values = _quantities(space, list(sources.values()), project, name)
        return Column(columns[0].name, sql, is_number=True, title=title), values
    if len({column.spell is None for column in columns}) > 1:
        raise GmseError(f"'{name}' is a date or a time in only some of the files. Store it alike in all.")
    are_alike = len({(column.is_number, column.storage) for column in columns}) == 1
    are_typed = are_alike and bool(columns[0].is_number or columns[0].spell)
    united = replace(
        columns[0] if are_typed else Column(columns[0].name, sql),
        sql=sql,
        untyped=any(column.untyped for column in columns),
        order=tuple(dict.fromkeys(level for column in columns for level in column.order)),
        labels={code: label for level in sorted(files) for code, label in files[level].labels.items()},
        files=files,
        title=title,
        error_cells=tuple(cell for column in columns for cell in column.error_cells),
    )
    return united, [column.sql if are_typed else _text(column) for column in columns]


def _text(column: Column) -> str:
    text = f"CAST({column.sql} AS VARCHAR)"
    return f"regexp_replace(nullif({text}, 'nan'), '[.]0+$', '')" if column.is_number else text


def _quantities(space: Workspace, sources: Sequence[Source], project: Project, name: str) -> list[str]:
    """Each file has its own decimal mark. One that declares no missing codes takes those of the others."""
    declared = {ends for source in sources for ends in source.column(name).missing if not isinstance(ends[0], str)}
    values = []
    for source in sources:
        value = reparsed_sql(space, source, project, name)
        if declared and not source.column(name).missing and project.missing_in(name) != ():
            tests = (f"({value}) BETWEEN '{float(low)}'::DOUBLE AND '{float(high)}'::DOUBLE" for low, high in declared)
            is_missing = f"isfinite({value}) AND ({' OR '.join(tests)})"
            found = space.query(f"SELECT min({value}) FROM {source.relation} WHERE {is_missing}")[0][0].as_py()
            if found is not None:
                space.notices.append(
                    f"In '{name}' of {source.name}, {found:g} was read as missing, since another period declares it "
                    "so. If it is a real value, give the column an empty list in 'missing_values'."
                )
                value = f"CASE WHEN {is_missing} THEN NULL ELSE {value} END"
        values.append(value)
    return values
