"""A table or view in PostgreSQL, where the GROUP BY then runs. Credentials come from the environment alone."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from gmse_core.errors import GmseError
from gmse_core.register.source import Column, Remote, Source

_COLUMNS = """
SELECT a.attname::text AS name, t.typcategory::text AS kind, t.typname::text AS type,
       ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS levels
FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
WHERE a.attrelid = to_regclass($1) AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum
"""
# The driver's own messages may quote the address, the user or the password, so they are only ever classified.
_CAUSES = {
    "password": "it refused the user or the password",
    "does not exist": "the database or the user does not exist",
    "invalid byte sequence": "its texts are not in the encoding that the database declares",
    "permission denied": "the user lacks the permission",
    "timeout": "it did not answer in time",
    "refused": "nothing answers at that address",
}
_WHOLE_NUMBER = r"regexp_replace(trim(CAST({} AS TEXT)), '^([0-9]+)[.]0+$', '\1')"
# Faults of syntax, of a column's or a function's name, and of grouping.
_OURS = ("42601", "42703", "42883", "42803")
_STORAGE = {"int2": "whole", "int4": "whole", "int8": "whole", "numeric": "decimal"}
# Unlike IS NOT DISTINCT FROM, the equality of arrays allows a hash join.
_SAME, _SHUFFLED = "ARRAY[{}] = ARRAY[{}]", "md5(ROW({seed}, {columns})::text)"
_LONGEST_NAME = 63
_ADVICE = "Check GMSE_POSTGRESQL_URL, or PGHOST, PGDATABASE, PGUSER and PGPASSWORD."


def _cause(error: Exception, otherwise: str) -> str:
    return next((cause for words, cause in _CAUSES.items() if words in str(error).lower()), otherwise)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _table_name(table: str) -> str:
    return ".".join(map(_quoted, table.split(".", 1)))


@contextmanager
def postgresql_source(table: str, for_writing: bool) -> Iterator[Source]:
    """`table` is a name, perhaps after its schema and a dot, in the letter case that the database has."""
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        raise GmseError(
            "Reading from PostgreSQL needs an extra. Install it with: pip install '.[postgresql]'"
        ) from None
    os.environ.setdefault("PGCONNECT_TIMEOUT", "15")
    try:
        connection = dbapi.connect(os.environ.get("GMSE_POSTGRESQL_URL") or "postgresql://")
    except dbapi.Error as error:
        raise GmseError(f"Cannot connect to PostgreSQL: {_cause(error, 'the address is wrong')}. {_ADVICE}") from None

    def query(sql: str, parameters: Any = None) -> pa.Table:
        try:
            with connection.cursor() as cursor:
                cursor.execute(sql, parameters)
                return cursor.fetch_arrow_table()
        except (dbapi.Error, OSError, pa.ArrowException) as error:
            if (state := getattr(error, "sqlstate", None)) in _OURS:
                raise RuntimeError(f"PostgreSQL refused our query, with SQLSTATE {state}: {sql}") from None
            cause = _cause(error, "the connection was lost, or the server ended the query")
            raise GmseError(
                f"PostgreSQL did not finish its work on '{table}': {cause}. Try again; the server's log has more."
            ) from None

    sent: dict[str, list[pa.Array]] = {}

    def send(table: pa.Table) -> str:
        """As arrays that are bound to each query, which needs no right to create anything."""
        mark = f"unnest(<{len(sent)}>)"
        sent[mark] = [pa.ListArray.from_arrays([0, len(column)], column.combine_chunks()) for column in table.columns]
        query("SELECT set_config('enable_nestloop', 'off', true)")  # the planner cannot know how long they are
        return f"{mark} AS sent({', '.join(table.column_names)})"

    def bound(sql: str) -> tuple[str, pa.RecordBatch | None]:
        arrays: list[pa.Array] = []
        for mark, own in sent.items():
            if mark in sql:
                sql = sql.replace(mark, f"unnest({', '.join(f'${len(arrays) + n + 1}' for n in range(len(own)))})")
                arrays += own
        return sql, pa.record_batch(arrays, names=list(map(str, range(len(arrays))))) if arrays else None

    def check_new(target: str) -> None:
        if query("SELECT to_regclass($1) IS NOT NULL", (_table_name(target),))[0][0].as_py():
            raise GmseError(
                f"PostgreSQL has a table or view '{target}' already, and none is ever replaced. Name another."
            )

    def create(sql: str, names: Sequence[str], target: str, n_rows: int) -> None:
        """In one transaction, so the table appears whole or not at all."""
        sql, arrays = bound(sql)
        if len({name.encode()[:_LONGEST_NAME] for name in names}) < len(names):
            raise GmseError(
                f"PostgreSQL cuts names at {_LONGEST_NAME} bytes, and two would be alike. Shorten the labels."
            )
        query(f"CREATE TABLE {_table_name(target)} ({', '.join(map(_quoted, names))}) AS {sql}", arrays)
        if query(f"SELECT count(*) FROM {_table_name(target)}")[0][0].as_py() != n_rows:
            raise GmseError(f"'{table}' changed while it was being read. Try again.")
        connection.commit()

    try:
        query("SELECT set_config('transaction_read_only', $1, true)", ("off" if for_writing else "on",))
        query("SELECT set_config('client_encoding', 'UTF8', false)")
        name = _table_name(table)
        found = query(_COLUMNS, (name,)).to_pylist()
        if not found:
            raise GmseError(
                f"PostgreSQL has no table or view '{table}' for this user. Check its schema and letter case."
            )
        columns = tuple(
            Column(
                item["name"],
                f"c{position}",
                item["kind"] == "N",
                order=tuple(item["levels"]),
                storage=_STORAGE.get(item["type"], ""),
            )
            for position, item in enumerate(found)
        )
        values = ", ".join(
            f"{_value(item)} AS {column.sql}, {_quoted(item['name'])} AS own_{column.sql}"
            for item, column in zip(found, columns, strict=True)
        )
        yield Source(
            f"'{table}'",
            f"(SELECT {values} FROM {name}) AS register",
            columns,
            remote=Remote(
                lambda sql: query(*bound(sql)),
                "FLOAT8",
                _WHOLE_NUMBER,
                send,
                "own_{}",
                _SAME,
                _SHUFFLED,
                check_new,
                create,
            ),
        )
    finally:
        with suppress(dbapi.Error):
            connection.close()


def _value(column: dict[str, Any]) -> str:
    """A column as one of the types that Arrow carries plainly: a boolean, an integer, a double or a text."""
    name = _quoted(column["name"])
    if column["kind"] == "B" or column["type"] in ("int2", "int4", "int8", "float8", "text"):
        return name
    if column["type"] == "numeric":  # as a text, since a double would merge long codes
        return f"nullif(trim_scale({name})::text, 'NaN')"
    if column["type"] in ("timestamp", "timestamptz"):
        return f"replace({name}::timestamp::text, ' 00:00:00', '')"
    if column["kind"] == "N":
        return f"{name}::{'text' if column['type'] == 'float4' else 'numeric'}::float8"
    return f"{name}::text"
