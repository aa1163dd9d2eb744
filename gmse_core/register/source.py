"""A register as a SQL relation. Columns have names of our own, so users' text never enters a query."""

import glob
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.progress import Progress
from gmse_core.register.originals import Contents, Losses
from gmse_core.text import folded


@dataclass(frozen=True)
class Column:
    name: str
    sql: str
    is_number: bool = False
    # Read from a text file or a sheet, where nothing marks "NA" as a code or as a gap.
    untyped: bool = False
    # A factor's own order of levels.
    order: tuple[str, ...] = ()
    # Value labels, by code.
    labels: Mapping[str, str] = field(default_factory=dict)
    # The file's own label for the variable.
    title: str = ""
    # How a number is stored: "whole", "single" for 32 bits, "decimal" for exact digits; empty for a double.
    storage: str = ""
    # Turns a value as the database returns it into the one that was meant.
    spell: Callable[[Any], object] | None = None
    # The first cells of a sheet's column that hold an error.
    error_cells: tuple[str, ...] = ()
    # The codes that the file declares missing, each as the two ends of a range. They are read as gaps.
    missing: tuple[tuple[Any, Any], ...] = ()
    # Where each period has a file: this column in each of those.
    files: Mapping[str, "Column"] = field(default_factory=dict)


@dataclass
class Workspace:
    """A DuckDB connection and a private temporary folder, which last for one reading."""

    connection: duckdb.DuckDBPyConnection
    folder: Path
    # Closed with the workspace.
    resources: ExitStack
    notices: list[str] = field(default_factory=list)
    # Each rewrites a text file that DuckDB's strict parser refuses, or raises a precise error.
    repairs: list[Callable[[], None]] = field(default_factory=list)
    # Whether the register is to be written again; and what of it cannot be written as it is.
    for_writing: bool = False
    losses: Losses = field(default_factory=Losses)
    # Whether a text file's short lines without numbers are kept as rows, as a printed table's footnotes are.
    pads_short_rows: bool = False
    _names: int = 0

    def stream(self, sql: str, rows: int) -> Iterator[pa.RecordBatch]:
        """In the order of the file. A text file is repaired first, if a column that was not read yet needs it."""
        if self.repairs:
            self.query(f"SELECT max(strlen(CAST(COLUMNS(*) AS VARCHAR))) FROM ({sql})")
        result = self.connection.sql(sql)
        try:
            yield from getattr(
                result, "to_arrow_reader" if hasattr(result, "to_arrow_reader") else "fetch_arrow_reader"
            )(rows)
        except (duckdb.InvalidInputException, duckdb.IOException, OSError) as error:
            raise _unreadable(error) from None

    def fresh_name(self) -> str:
        self._names += 1
        return f"t{self._names}"

    def constant(self, texts: Sequence[str | None]) -> str:
        """SQL for a list of texts. They are bound, not quoted."""
        name = self.fresh_name()
        self.connection.execute(f"SET VARIABLE {name} = CAST(? AS VARCHAR[])", [texts])
        return f"getvariable('{name}')"

    def query(self, sql: str, progress: Progress | None = None) -> pa.Table:
        try:
            return self._run(sql) if progress is None else self._run_watched(sql, progress)
        except duckdb.OutOfMemoryException:
            raise GmseError(
                "The register does not fit in memory with these variables. Use fewer external variables."
            ) from None
        except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException, duckdb.InternalException):
            raise  # a fault of our SQL, not of the data
        except duckdb.Error as error:
            if not self.repairs:
                raise _unreadable(error) from None
        while self.repairs:
            self.repairs.pop()()
        return self.query(sql, progress)

    def _run(self, sql: str) -> pa.Table:
        result = self.connection.sql(sql)
        return pa.table({}) if result is None else result.to_arrow_table()

    def _run_watched(self, sql: str, progress: Progress) -> pa.Table:
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(self._run, sql)
            try:
                while not wait([running], timeout=0.25).done:
                    progress(max(0, self.connection.query_progress()) / 100, "Reading the register")
            except BaseException:  # cancelled, or Ctrl+C
                self.connection.interrupt()
                raise
            return running.result()


def _unreadable(error: Exception) -> GmseError:
    return GmseError(f"The data cannot be read: {str(error).splitlines()[0]}. Check that the file is complete.")


@contextmanager
def workspace(for_writing: bool = False) -> Iterator[Workspace]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gmse-")))
        # Users' networks are closed: DuckDB must never try to download an extension.
        config: dict[str, str | bool | int | float | list[str]] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": str(folder / "spill"),
        }
        connection = stack.enter_context(duckdb.connect(config=config))
        # The bar must be on for DuckDB to track progress, but it would print on standard output.
        connection.execute("SET enable_progress_bar = true; SET enable_progress_bar_print = false")
        yield Workspace(connection, folder, stack, for_writing=for_writing)


@dataclass(frozen=True)
class Remote:
    """A database that runs the GROUP BY itself."""

    query: Callable[[str], pa.Table]
    double: str  # its name for that type
    whole_number: str  # SQL for the value {} as a text, with 7.0 spelt as 7
    # Makes a table of texts and numbers known to later queries, and returns its SQL, whose alias is `sent`.
    send: Callable[[pa.Table], str]
    # SQL for the column {} in its own type; for two values' being equal or both missing; and for a seeded random order.
    original: str
    same: str
    shuffled: str
    # Refuses a name that is taken; and makes a query's result, with these columns and so many rows, a new table.
    check_new: Callable[[str], None]
    create: Callable[[str, Sequence[str], str, int], None]


@dataclass(frozen=True)
class Source:
    name: str
    relation: str
    columns: tuple[Column, ...]
    # The decimal mark that such a file is likely to have.
    decimal: str = "."
    separator: str = ","
    # Whether a GROUP BY on an id would take long.
    large: bool = False
    remote: Remote | None = None
    # Given columns' names, lists the values of those that have few, without a scan. A list may be incomplete.
    dictionaries: Callable[[Collection[str]], Mapping[str, Sequence[str]]] | None = None
    # The texts of the last few rows of a text file or a sheet.
    last_rows: Sequence[Sequence[str]] = ()
    # Reads every column as the file holds it, in the order of the relation's rows. A database has none.
    contents: Callable[[], Contents] | None = None
    # Where each period has a file: those, whose relations have the columns of this one too.
    periods: Mapping[str, "Source"] = field(default_factory=dict)

    @property
    def double(self) -> str:
        return self.remote.double if self.remote else "DOUBLE"

    def has(self, name: str) -> bool:
        return bool(matches(name, [item.name for item in self.columns]))

    def column(self, name: str) -> Column:
        """The column of this name, or else the one that differs only by case or spaces."""
        found = [self.columns[position] for position in matches(name, [item.name for item in self.columns])]
        if not found:
            raise unknown("column", name, [item.name for item in self.columns if item.name], f"in {self.name}")
        if len(found) > 1:
            raise GmseError(
                f"{len(found)} columns of {self.name} answer to '{name}': "
                f"{quoted(item.name for item in found)}. Rename all but one."
            )
        return found[0]


def matches(name: str, names: Sequence[str]) -> list[int]:
    exact = [position for position, other in enumerate(names) if other == name]
    return exact or [position for position, other in enumerate(names) if folded(other) == folded(name)]


def choose_table(
    tables: Mapping[str, Sequence[str]], name: str, declared: str | None, wanted: Sequence[str] | None
) -> str:
    """Of a file's sheets, data frames or members, each with its column names: the one that is meant."""
    if declared is not None:
        if declared not in tables:
            raise unknown("table", declared, tables, f"in {name}")
        return declared
    if not tables:
        raise GmseError(f"There is no table in {name}. Save the register in it again.")
    hits = {table: sum(bool(matches(item, columns)) for item in wanted or ()) for table, columns in tables.items()}
    best = [table for table in tables if hits[table] == max(hits.values())]
    if len(best) > 1:
        raise SeveralTablesError(name, best)
    return best[0]


class SeveralTablesError(GmseError):
    def __init__(self, name: str, tables: Sequence[str]) -> None:
        self.tables = tuple(tables)
        super().__init__(
            f"{name} holds several tables: {quoted(tables)}. Name the register's with the setting 'table'."
        )


def sql_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def sql_path(path: Path) -> str:
    """A path as a SQL literal that matches this file alone: DuckDB reads * ? and [ as wildcards."""
    return sql_text(glob.escape(str(path.resolve())))
