"""A table or Parquet files on Apache Spark, where the GROUP BY then runs. Spark's own settings say which cluster."""

import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa

from gmse_core.errors import GmseError, quoted
from gmse_core.register.parquet import NO_VALUE, find_dataset, partition_values
from gmse_core.register.source import Column, Remote, Source, Workspace, matches

# These conditions are faults of our own SQL.
_OURS = ("PARSE_SYNTAX_ERROR", "UNRESOLVED_COLUMN", "UNRESOLVED_ROUTINE")
_SHUFFLED = "xxhash64({seed}, to_json(struct({columns})))"


@contextmanager
def _failure_as_error(doing: str) -> Iterator[None]:
    """Spark's messages may quote addresses and keys, so only the name of the condition is passed on."""
    try:
        yield
    except Exception as error:  # py4j, gRPC and Spark raise from unrelated hierarchies
        if not (isinstance(error, ConnectionError) or type(error).__module__.startswith(("pyspark", "py4j", "grpc"))):
            raise
        cause = "the connection was lost, or the job failed"
        with suppress(Exception):  # asking needs the connection
            cause = error.getCondition() or cause  # type: ignore[attr-defined]
        if cause.startswith(_OURS):
            raise
        raise GmseError(
            f"Spark could not {doing}: {cause}. Check the name, Java and the cluster; Spark's log has more."
        ) from None


def _session() -> Any:
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        raise GmseError("Reading with Spark needs Java and an extra. Install it with: pip install '.[spark]'") from None
    with _failure_as_error("start"):
        if active := SparkSession.getActiveSession():
            return active
        builder = SparkSession.builder.appName("GMSE Explorer")
        if master := os.environ.get("GMSE_SPARK_MASTER"):
            builder = builder.master(master)
        # Spark's web page would show the query to anyone on the network.
        return builder.config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false").getOrCreate()


def is_location(register: str) -> bool:
    """Whether it names Parquet files rather than a table of the catalogue."""
    return "/" in register or "\\" in register or register.lower().endswith(".parquet")


def _literal(path: str) -> str:
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def _read_files(
    session: Any, space: Workspace, register: str, wanted: Sequence[str] | None
) -> tuple[Any, dict[str, Column]]:
    """As the built-in reader does: a path is no pattern, sub-folders count, and a partition's values are texts."""
    from pyspark.sql import functions

    root = Path(register).resolve() if Path(register).exists() else None
    local = find_dataset(space, root, f"'{register}'", wanted) if root else None
    paths = list(map(_literal, [file.as_posix() for file in local.files] if local else [register]))
    frame = session.read.options(recursiveFileLookup=True).parquet(*paths)
    if local is None:
        merged = session.read.options(recursiveFileLookup=True, mergeSchema=True).parquet(*paths)
        if differing := [name for name in merged.columns if name not in frame.columns and matches(name, wanted or ())]:
            raise GmseError(f"The files of '{register}' differ in the columns {quoted(differing)}. Keep one layout.")

    folders = [unquote(part) for part in urlsplit(frame.inputFiles()[0]).path.split("/")]
    own = (root.as_posix() if root else urlsplit(register).path).strip("/").split("/")
    depth = next((end for end in range(len(folders) + 1) if folders[:end][-len(own) :] == own), len(folders))
    keys = [key for key in partition_values(folders[depth:-1]) if key not in frame.columns]

    def decoded(text: Any) -> Any:
        return functions.coalesce(
            functions.try_url_decode(functions.replace(text, *map(functions.lit, ("+", "%2B")))), text
        )

    below = functions.regexp_replace(frame["_metadata.file_path"], f"^[^/]*(//[^/]*)?(/[^/]*){{{depth - 1}}}", "")
    parts = functions.transform(functions.split(below, "/"), lambda part: decoded(decoded(part)))

    def value(key: str) -> Any:
        part = functions.get(functions.filter(parts, lambda item: item.startswith(f"{key}=")), 0)
        return functions.nullif(functions.substring(part, len(key) + 2, 10**6), functions.lit(NO_VALUE)).alias(key)

    return frame.select("*", *map(value, keys)), {item.name: item for item in (local.columns if local else ())}


@contextmanager
def spark_source(space: Workspace, register: str, wanted: Sequence[str] | None) -> Iterator[Source]:
    session, view = _session(), f"gmse_{secrets.token_hex(8)}"
    from pyspark.sql.types import FloatType, IntegralType, NumericType

    with _failure_as_error(f"open '{register}'"):
        frame, known = (
            _read_files(session, space, register, wanted)
            if is_location(register)
            else (session.read.table(register), {})
        )
        columns, values = [], []
        for position, item in enumerate(frame.schema.fields):
            storage = "whole" if isinstance(item.dataType, IntegralType) else ""
            is_number, sql = isinstance(item.dataType, NumericType), f"c{position}"
            column = known.get(item.name) or Column(item.name, sql)
            columns.append(replace(column, sql=sql, is_number=is_number, storage=storage))
            is_single = isinstance(item.dataType, FloatType)
            values.append(f"CAST(CAST({sql} AS STRING) AS DOUBLE) AS {sql}" if is_single else sql)
            values.append(f"{sql} AS own_{sql}")
        frame.toDF(*(column.sql for column in columns)).selectExpr(*values).createTempView(view)

    def query(sql: str) -> pa.Table:
        with _failure_as_error(f"reduce '{register}'"):
            return session.sql(sql).toArrow()

    views = [view]

    def send(table: pa.Table) -> str:
        views.append(f"{view}_{len(views)}")
        with _failure_as_error("take a table from this machine"):
            session.createDataFrame(table).createTempView(views[-1])
        return f"{views[-1]} AS sent"

    def check_new(target: str) -> None:
        with _failure_as_error(f"look for '{target}'"):
            is_inside = Path(target).resolve().is_relative_to(Path(register).resolve())
            if (Path(target).exists() or is_inside) if is_location(target) else session.catalog.tableExists(target):
                raise GmseError(
                    f"'{target}' exists already or lies in the register, and nothing is replaced. Name another."
                )

    def create(sql: str, names: Sequence[str], target: str, n_rows: int) -> None:
        with _failure_as_error(f"write '{target}'"):
            writer = session.sql(sql).toDF(*names).write.mode("errorifexists")
            writer.parquet(target) if is_location(target) else writer.saveAsTable(target)
            written = session.read.parquet(_literal(target)) if is_location(target) else session.read.table(target)
            if written.count() != n_rows:
                raise GmseError(f"'{register}' changed while it was being read. Remove '{target}', and try again.")

    try:
        whole_number = "regexp_replace(trim(CAST({} AS STRING)), '^([0-9]+)[.]0+$', '$1')"
        yield Source(
            f"'{register}'",
            view,
            tuple(columns),
            remote=Remote(query, "DOUBLE", whole_number, send, "own_{}", "{} <=> {}", _SHUFFLED, check_new, create),
        )
    finally:
        with suppress(GmseError), _failure_as_error("tidy up"):
            for name in views:
                session.catalog.dropTempView(name)
