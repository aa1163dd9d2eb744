"""CSV and its relatives. Every column is read as text, so that codes stay codes."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gmse_core.errors import GmseError, counted
from gmse_core.project.settings import SEPARATORS, Project
from gmse_core.register.encodings import as_utf8
from gmse_core.register.header import SNIFFED_ROWS, find_header
from gmse_core.register.source import Column, Source, Workspace, sql_path, sql_text
from gmse_core.text import tidy

_SNIFFED_CHARACTERS = 1_000_000


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: list[str]
    lines_before_data: int
    # Whether DuckDB's strict parser reads the start of the file as Python's does.
    plain: bool


def delimited_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    # DuckDB refuses bytes that are not UTF-8, so the rest of a large file is only looked at if it does.
    original, path = path, as_utf8(space, path, name, project.encoding, thorough=False)
    layout = _sniff(path, name, project, wanted)
    view = space.fresh_name()
    columns = tuple(
        Column(tidy(label), f"{view}_{position}", untyped=True) for position, label in enumerate(layout.header)
    )

    def define_view(file: Path, skip: int) -> None:
        types = ", ".join(f"{column.sql}: 'VARCHAR'" for column in columns)
        # Rows of nothing but separators and spaces are left out. The first test is cheap, and settles nearly all.
        filled = " OR ".join(f"trim({column.sql}) <> ''" for column in columns)
        filled = f"CASE WHEN {columns[0].sql} >= '!' THEN true ELSE {filled} END"
        space.query(
            f"CREATE OR REPLACE VIEW {view} AS SELECT * FROM read_csv({sql_path(file)}, auto_detect = false, "
            f"header = false, skip = {skip}, delim = {sql_text(layout.separator)}, quote = '\"', escape = '\"', "
            f"compression = 'none', hive_partitioning = false, columns = {{{types}}}) WHERE {filled}"
        )

    def repair() -> None:
        copy = space.folder / f"{view}.csv"
        _rewrite(
            as_utf8(space, path, name, project.encoding, thorough=True) if path == original else path,
            copy,
            name,
            layout,
        )
        define_view(copy, 0)

    if layout.plain:
        space.repairs.append(repair)
        define_view(path, layout.lines_before_data)
    else:
        repair()
    return Source(name, view, columns, "," if layout.separator == ";" else ".")


def _sniff(path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> _Layout:
    with path.open(encoding="utf-8-sig", newline="") as file:
        start = file.read(_SNIFFED_CHARACTERS)
    if not start.strip():
        raise GmseError(f"{name} is empty. Export the register again.")
    if "\0" in start:
        raise GmseError(f"{name} is not a text file, nor in another known format. Export it as CSV or Parquet.")
    candidates = []
    for separator in [project.separator] if project.separator else SEPARATORS:
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
        try:
            records = [(row, reader.line_num) for row in islice(reader, SNIFFED_ROWS + (project.header_row or 0))]
        except csv.Error:
            continue
        rows = [row for row, _ in records]
        position, hits = find_header(rows, wanted)
        if project.header_row:
            position = min(project.header_row, len(rows)) - 1
        header, line = records[position]
        widths = Counter(len(row) for row in rows[position:] if row)
        regular = len(header) > 1 and widths[len(header)] > widths.total() / 2
        plain = line == 1 and f'{separator} "' not in start and len(widths) == 1
        candidates.append(((hits, regular, len(header)), _Layout(separator, header, line, plain)))
    if not candidates:
        raise GmseError(f"{name} has a quotation mark near its start that is never closed. Close or remove it.")
    layout = max(candidates, key=lambda candidate: candidate[0])[1]
    if not layout.header:
        raise GmseError(f"Row {project.header_row} of {name} is empty. Set 'header_row' to the row of names.")
    return layout


def _rewrite(path: Path, copy: Path, name: str, layout: _Layout) -> None:
    """Copy the data rows with one kind of line end and no blank lines. A broken row is an error."""
    width, line = len(layout.header), layout.lines_before_data
    with (
        path.open(encoding="utf-8-sig", newline="") as source,
        copy.open("w", encoding="utf-8", newline="") as target,
    ):
        for _ in range(line):
            source.readline()
        reader = csv.reader(source, delimiter=layout.separator, skipinitialspace=True, strict=True)
        writer = csv.writer(target, delimiter=layout.separator, lineterminator="\n", quoting=csv.QUOTE_ALL)
        try:
            for row in reader:
                if len(row) == width:
                    writer.writerow(row)
                elif len(row) > width and not "".join(row[width:]).strip():
                    writer.writerow(row[:width])
                elif "".join(row).strip():
                    raise GmseError(
                        f"Line {line + 1:,} of {name} has {counted(len(row), 'field')}, but the header has "
                        f"{width}. Mend or remove that line. If the file is misread, set 'separator' "
                        f"(now {layout.separator!r}) or 'header_row' (now {layout.lines_before_data})."
                    )
                line = layout.lines_before_data + reader.line_num
        except csv.Error:
            raise GmseError(
                f"Line {line + 1:,} of {name} has a stray or unclosed quotation mark. Close it, or double it."
            ) from None
