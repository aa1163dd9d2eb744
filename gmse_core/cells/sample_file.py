"""Join a sample's file to the register by id: in DuckDB, or in the database that holds the register."""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.errors import Problem, counted, quoted
from gmse_core.notes import Aside
from gmse_core.project.settings import Project
from gmse_core.register.numbers import id_sql, reparsed_sql
from gmse_core.register.source import Column, Remote, Source, Workspace
from gmse_core.text import level_text

# Why a variable that is known for the sample alone is refused, and what to do.
_ONE_ROW = "Keep one row for each unit."
_REPEATED, _UNKNOWN = "is repeated in the register", "of the sample's file is not in the register"
_FIXES = {
    _REPEATED: _ONE_ROW,
    "is repeated in the sample's file": _ONE_ROW,
    "is empty in the sample's file": "Fill it in.",
    _UNKNOWN: "Ids are compared as text, so check leading zeros; remove units that are not in the register.",
}


def _key(source: Source, project: Project) -> str:
    """A unit may recur in other periods, so its id goes with its period: 17 (2023)."""
    key = id_sql(source.column(str(project.id)), project.missing_in(str(project.id)))
    return _with_period(key, source, project, lambda column: id_sql(column, ()))


def _with_period(key: str, source: Source, project: Project, spelt: Callable[[Column], str]) -> str:
    if project.period is None:
        return key
    return f"({key} || ' (' || {spelt(source.column(project.column_of(project.period)))} || ')')"


def _ids(source: Source, key: str) -> str:
    return f"(SELECT {key} AS id, row_number() OVER () AS data_row FROM {source.relation})"


def _repeated(source: Source, key: str) -> str:
    return f"{_ids(source, key)} WHERE id IN (SELECT {key} FROM {source.relation} GROUP BY ALL HAVING count(*) > 1)"


def _problem(name: str, fault: str, count: int, ids: list[str] | None, rows: list[int]) -> list[Problem]:
    examples = f", such as {quoted(dict.fromkeys(ids))}" if ids else ""
    message = f"The id '{name}' {fault} in {counted(count, 'row')}{examples}. {_FIXES[fault]}"
    return [Problem(name, message, count, tuple(rows))] if count else []


def _look_for(space: Workspace, name: str, fault: str, rows: str) -> list[Problem]:
    (found,) = space.query(f"SELECT count(*) AS n, min(id, 3) AS ids, min(data_row, 3) AS rows FROM {rows}").to_pylist()
    return _problem(name, fault, found["n"], found["ids"], found["rows"] or [])


def _check_sample(space: Workspace, name: str, sample: Source, key: str) -> list[Problem]:
    return [
        *_look_for(space, name, "is repeated in the sample's file", _repeated(sample, key)),
        *_look_for(space, name, "is empty in the sample's file", f"{_ids(sample, key)} WHERE id IS NULL"),
    ]


def join_locally(space: Workspace, project: Project, register: Source, sample: Source) -> tuple[str, list[Problem]]:
    """The JOIN clause, which adds the column in_sample, and the problems of the id."""
    own, other = _key(register, project), _key(sample, project)
    problems = _check_join(space, str(project.id), register, own, sample, other)
    if problems and (register.periods or sample.periods):  # some period's file may have stored its ids as numbers
        bare = [f"regexp_replace({key}, '^0+(\\d+ \\()', '\\1')" for key in (own, other)]
        if not _check_join(space, str(project.id), register, bare[0], sample, bare[1]):
            (own, other), problems = bare, []
            space.notices.append(Aside(f"The ids in '{project.id}' were joined without their leading zeros."))
    # Repeated ids would multiply rows, and the other checks would count those.
    once = f" QUALIFY row_number() OVER (PARTITION BY {other}) = 1" * bool(problems)
    return f" LEFT JOIN (SELECT *, 1 AS in_sample FROM {sample.relation}{once}) ON {own} = {other}", problems


def _check_join(space: Workspace, name: str, register: Source, own: str, sample: Source, other: str) -> list[Problem]:
    """`own` and `other` are the SQL of the register's key and of the sample's."""
    unknown = f"{_ids(sample, other)} ANTI JOIN {_ids(register, own)} AS known USING (id) WHERE id IS NOT NULL"
    return [
        *_look_for(space, name, _REPEATED, _repeated(register, own)),
        *_check_sample(space, name, sample, other),
        *_look_for(space, name, _UNKNOWN, unknown),
    ]


def join_remotely(
    space: Workspace, project: Project, register: Source, remote: Remote, sample: Source, names: list[str]
) -> tuple[str, list[Problem], Source]:
    """The same, with the sample's columns `names` sent to the database. Also returns them as they are there."""
    name = str(project.id)
    own, other = register.column(name), _key(sample, project)
    problems = _check_sample(space, name, sample, other)
    quantities = project.quantities

    def value(item: str) -> str:
        return reparsed_sql(space, sample, project, item) if item in quantities else sample.column(item).sql

    # A number is compared as one, since databases spell large numbers in ways of their own.
    key = f"CASE WHEN CAST(TRY_CAST({other} AS BIGINT) AS VARCHAR) = {other} THEN TRY_CAST({other} AS BIGINT) END"
    is_number = own.is_number and own.storage != "decimal"
    as_number = is_number and project.period is None
    values = ", ".join(f"{value(item)} AS s{position}" for position, item in enumerate(names))
    table = space.query(
        f"SELECT {key if as_number else other} AS sample_key, {other} AS sample_id, {values} "
        f"FROM {sample.relation} WHERE {other} IS NOT NULL QUALIFY row_number() OVER (PARTITION BY {other}) = 1"
    )
    arrays = [
        *table.columns[:2],
        *(c if n in quantities else _texts(c) for n, c in zip(names, table.columns[2:], strict=True)),
    ]
    sent = remote.send(pa.table(arrays, names=table.column_names))
    key = f"CAST({own.sql} AS BIGINT)" if is_number else remote.whole_number.format(own.sql)
    key = remote.whole_number.format(key) if is_number and not as_number else key
    key = _with_period(key, register, project, lambda column: remote.whole_number.format(column.sql))

    twice = f"SELECT count(*) AS n FROM {register.relation} WHERE {key} IS NOT NULL GROUP BY {key} HAVING count(*) > 1"
    count = remote.query(f"SELECT CAST(coalesce(sum(n), 0) AS BIGINT) AS n FROM ({twice}) AS twice")[0][0].as_py()
    absent = f"NOT EXISTS (SELECT 1 FROM {register.relation} WHERE {key} = sample_key)"
    unknown = sorted(remote.query(f"SELECT sample_id FROM {sent} WHERE {absent}")[0].to_pylist())
    problems += _problem(name, _REPEATED, count, None, []) + _problem(name, _UNKNOWN, len(unknown), unknown[:3], [])
    columns = tuple(
        replace(sample.column(item), sql=f"s{position}", is_number=item in quantities, storage="")
        for position, item in enumerate(names)
    )
    join = f" LEFT JOIN (SELECT sent.*, 1 AS in_sample FROM {sent}) AS sample_file ON {key} = sample_key"
    return join, problems, replace(sample, columns=columns, remote=remote)


def _texts(values: pa.ChunkedArray) -> pa.Array:
    encoded = pc.dictionary_encode(values.combine_chunks())
    texts = pa.array([level_text(value) for value in encoded.dictionary.to_pylist()], pa.string())
    return texts.take(encoded.indices)
