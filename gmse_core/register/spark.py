"""A table or Parquet files on Apache Spark, where the GROUP BY then runs. Spark's own settings say which cluster."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from gmse_core.errors import GmseError
from gmse_core.register.source import Column, Remote, Source


@contextmanager
def _failure_as_error(doing: str) -> Iterator[None]:
    """Spark's messages may quote addresses and keys, so only the name of the condition is passed on."""
    try:
        yield
    except Exception as error:  # py4j, gRPC and Spark raise from unrelated hierarchies
        condition = getattr(error, "getCondition", lambda: None)
        cause = "the connection was lost, or the job failed"
        with suppress(Exception):
            cause = condition() or cause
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


@contextmanager
def spark_source(register: str) -> Iterator[Source]:
    session, view = _session(), f"gmse_{secrets.token_hex(8)}"
    from pyspark.sql.types import NumericType

    with _failure_as_error(f"open '{register}'"):
        # Codes in folder names, such as province=001, stay text. The session may be the user's, so it is put back.
        key = "spark.sql.sources.partitionColumnTypeInference.enabled"
        before = session.conf.get(key)
        session.conf.set(key, "false")
        try:
            frame = session.read.parquet(register) if is_location(register) else session.read.table(register)
            fields = frame.schema.fields
        finally:
            session.conf.set(key, before)
        columns = tuple(
            Column(item.name, f"c{position}", isinstance(item.dataType, NumericType))
            for position, item in enumerate(fields)
        )
        frame.toDF(*(column.sql for column in columns)).createTempView(view)

    def query(sql: str) -> pa.Table:
        with _failure_as_error(f"reduce '{register}'"):
            return session.sql(sql).toArrow()

    def send(table: pa.Table) -> str:
        with _failure_as_error("take the sample's file"):
            session.createDataFrame(table).createTempView(f"{view}_sent")
        return f"{view}_sent AS sent"

    try:
        whole_number = "regexp_replace({}, '^([0-9]+)[.]0+$', '$1')"
        yield Source(f"'{register}'", view, columns, remote=Remote(query, "DOUBLE", whole_number, send))
    finally:
        with suppress(Exception):  # the connection may be gone
            session.catalog.dropTempView(view)
            session.catalog.dropTempView(f"{view}_sent")
