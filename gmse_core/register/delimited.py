"""CSV and its relatives. Every column is read as text, so that codes stay codes."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, tee
from pathlib import Path
from typing import Any, TextIO

import pyarrow as pa

from gmse_core import limits
from gmse_core.errors import GmseError, counted
from gmse_core.project.settings import SEPARATORS, Project
from gmse_core.register.encodings import Mixture, as_utf8
from gmse_core.register.header import SNIFFED_ROWS, find_header
from gmse_core.register.missing import MARK
from gmse_core.register.numbers import usual_decimal_mark
from gmse_core.register.originals import Contents, Original
from gmse_core.register.signatures import cut_short
from gmse_core.register.source import Column, Source, Workspace, matches, sql_path, sql_text
from gmse_core.register.totals import LAST_ROWS
from gmse_core.text import NUMBER, tidy

_SNIFFED_CHARACTERS = 1_000_000
_LONG = 10_000
_LAST_BYTES = 65_536
csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: list[str]
    lines_before_data: int
    # Whether DuckDB's strict parser reads the start of the file as Python's does.
    plain: bool
    first_rows: list[list[str]]


def delimited_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    # DuckDB refuses bytes that are not UTF-8, so the rest of a large file is only looked at if it does.
    utf8 = as_utf8(space, path, name, project.encoding, thorough=False)
    mixture = Mixture(space, path, name, project.encoding)
    layout = _sniff(utf8 or path, name, project, wanted)
    view, names = space.fresh_name(), [tidy(mixture.text(label)) for label in layout.header]
    if wanted is None or not all(item.isascii() or matches(item, names) for item in wanted):
        mixture.refuse_other_script("".join(layout.header))
    columns = tuple(Column(label, f"{view}_{position}", untyped=True) for position, label in enumerate(names))

    def define_view(file: Path, skip: int) -> None:
        types = ", ".join(f"{column.sql}: 'VARCHAR'" for column in columns)
        # Rows of nothing but separators and spaces are left out. The first test is cheap, and settles nearly all.
        filled = f"trim(concat({', '.join(column.sql for column in columns)})) <> ''"
        filled = f"CASE WHEN {columns[0].sql} >= '!' THEN true ELSE {filled} END"
        space.query(
            f"CREATE OR REPLACE VIEW {view} AS SELECT * FROM read_csv({sql_path(file)}, auto_detect = false, "
            f"header = false, skip = {skip}, delim = {sql_text(layout.separator)}, quote = '\"', escape = '\"', "
            f"compression = 'none', hive_partitioning = false, columns = {{{types}}}) WHERE {filled}"
        )

    def repair() -> None:
        copy = space.folder / f"{view}.csv"
        whole = as_utf8(space, path, name, project.encoding, thorough=True) if utf8 == path else utf8
        used = None if wanted is None else {index for item in wanted for index in matches(item, names)}

        def mended(position: int, field: str, line: int) -> str:
            if used is None or position in used:
                return field if whole else mixture.text(field, None if used is None else line)
            if space.for_writing:
                return field if whole else mixture.carried(field, names[position])
            return field.strip() and "unused"

        _rewrite(whole or path, copy, name, layout, mended, space.for_writing, space.pads_short_rows)
        define_view(copy, 0)

    if layout.plain and utf8:
        space.repairs.append(repair)
        define_view(utf8, layout.lines_before_data)
    else:
        repair()
    decimal, separator = "," if layout.separator == ";" else ".", layout.separator.replace(" ", ",")
    last_rows = [list(map(mixture.text, row)) for row in _last_rows(utf8 or path, layout)]
    source = Source(name, view, columns, decimal, separator, last_rows=last_rows)

    def contents() -> Contents:
        originals = [
            Original(pa.field(mixture.carried(label, column.name), pa.string()), sql=column.sql, **quoting)
            for column, label, quoting in zip(columns, layout.header, _quoting(utf8 or path, layout), strict=True)
        ]
        quantities = [project.inclusion_probability, project.weight, *map(project.column_of, project.numeric)]
        return Contents(originals, decimal=project.decimal or usual_decimal_mark(space, source, quantities))

    return replace(source, contents=contents)


def _sniff(path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> _Layout:
    with _open_text(path) as file:
        start = file.read(_SNIFFED_CHARACTERS)
    if not start.strip():
        raise GmseError(f"{name} is empty. Export the register again.")
    if start.count("\0") > len(start) / 200 or "\0" in start[:200].splitlines()[0]:
        raise GmseError(f"{name} is not a text file, nor in another known format. Export it as CSV or Parquet.")
    candidates: list[tuple[tuple[int, bool, int], _Layout]] = []
    # R's write.table separates by spaces, but so are the words of a name: they are tried last.
    for separator in [project.separator] if project.separator else [*SEPARATORS, " "]:
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
        records = [(row, reader.line_num) for row in islice(reader, SNIFFED_ROWS + (project.header_row or 0))]
        rows = [row[: limits.COLUMNS + 1] for row, _ in records]
        position, hits = find_header(rows, wanted)
        if project.header_row:
            position = min(project.header_row, len(rows)) - 1
        header, line = rows[position], records[position][1]
        if _has_row_names(header, [row for row in rows[position + 1 :] if row]):
            rows[position] = header = ["", *header]
        widths = Counter(len(row) for row in rows[position:] if row)
        regular = len(header) > 1 and widths[len(header)] > widths.total() / 2
        plain = line == 1 and f'{separator} "' not in start and len(widths) == 1 and separator != " "
        if separator != " " or (regular and all(len(layout.header) < 2 for _, layout in candidates)):
            layout = _Layout(separator, header, line, plain, rows[position + 1 :])
            candidates.append(((hits, regular, len(header)), layout))
    layout = max(candidates, key=lambda candidate: candidate[0])[1]
    if not layout.header:
        raise GmseError(f"Row {project.header_row} of {name} is empty. Set 'header_row' to the row of names.")
    if len(layout.header) > limits.COLUMNS:
        raise GmseError(
            f"Line {layout.lines_before_data:,} of {name} has more than {limits.COLUMNS:,} fields. Export only the "
            "columns that the project needs, and check that the file has line ends."
        )
    return layout


def _quoting(path: Path, layout: _Layout) -> Iterator[dict[str, Any]]:
    """For each column: whether its first values are in quotation marks, as R puts texts, and which marks are not."""
    with _open_text(path) as file:
        start = "".join(islice(file, layout.lines_before_data, layout.lines_before_data + 2 * SNIFFED_ROWS))
    for position in range(len(layout.header)):
        fields = (
            {row[position] for row in layout.first_rows if row[position:] and row[position]} if '"' in start else ()
        )
        marks = {"NA", *filter(MARK.fullmatch, fields)}
        are_quoted = [f'"{field}"' in start for field in set(fields) - marks if '"' not in field]
        yield {"is_quoted": any(are_quoted) and all(are_quoted), "bare": [m for m in marks if f'"{m}"' not in start]}


def _last_rows(path: Path, layout: _Layout) -> list[list[str]]:
    """Empty if those lines are not whole rows."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, 2) - _LAST_BYTES))
        lines = [line.decode(errors="surrogateescape") for line in file.read().splitlines()[layout.lines_before_data :]]
    rows = (next(csv.reader([line], delimiter=layout.separator, skipinitialspace=True)) for line in reversed(lines))
    last = list(islice((row for row in rows if "".join(row).strip()), LAST_ROWS))[::-1]
    return last if all(len(row) >= len(layout.header) for row in last) else []


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R writes them without a name in the header. A separator at each line's end is something else."""
    longer = [row for row in rows if len(row) == len(header) + 1]
    return (
        len(longer) >= max(2, len(rows) - 1)
        and len({row[0] for row in longer}) == len(longer)
        and any(row[-1] for row in longer)
    )


def _open_text(path: Path) -> TextIO:
    return path.open(encoding="utf-8-sig", errors="surrogateescape", newline="")


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, 2)
        return file.read() in b"\r\n"


def _with_spaces(row: list[str], raw: str, separator: str) -> list[str]:
    """The row with the spaces that its fields start with, unless those stand before a quotation mark."""
    if not (raw.startswith(" ") or f"{separator} " in raw):
        return row
    spaced = next(csv.reader([raw], delimiter=separator))
    return spaced if [field.lstrip(" ") for field in spaced] == [field.lstrip(" ") for field in row] else row


def _rewrite(
    path: Path,
    copy: Path,
    name: str,
    layout: _Layout,
    mended: Callable[[int, str, int], str],
    keep_spaces: bool,
    pads_short_rows: bool,
) -> None:
    """Copy the data rows with one kind of line end and no blank lines. A broken row is an error.

    Long fields and those beyond ASCII go through `mended`, with their position and line.
    """
    width, line = len(layout.header), layout.lines_before_data
    with _open_text(path) as source, copy.open("w", encoding="utf-8", newline="") as target:
        for _ in range(line):
            source.readline()
        lines, again = tee(source) if keep_spaces and layout.separator != " " else (source, None)
        reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
        writer = csv.writer(target, delimiter=layout.separator, lineterminator="\n", quoting=csv.QUOTE_ALL)
        try:
            for row in reader:
                if again is not None:
                    raw = "".join(islice(again, layout.lines_before_data + reader.line_num - line))
                    row = _with_spaces(row, raw, layout.separator)
                if pads_short_rows and not any(map(NUMBER.fullmatch, row)):
                    row += [""] * (width - len(row))
                text = "".join(row)
                if len(row) >= width and text.strip() and not "".join(row[width:]).strip():
                    if not text.isascii() or len(text) > _LONG:
                        row = [
                            field if field.isascii() and len(field) < 100 else mended(position, field, line + 1)
                            for position, field in enumerate(row[:width])
                        ]
                    writer.writerow(row[:width])
                elif text.strip():
                    if len(row) < width and not source.read(1) and not _ends_a_line(path):
                        raise cut_short(name, f"its last line, {line + 1:,}, has {len(row)} of {width} fields")
                    raise GmseError(
                        f"Line {line + 1:,} of {name} has {counted(len(row), 'field')}, but the header has "
                        f"{width}. Mend or remove that line. If the file is misread, set 'separator' "
                        f"(now {layout.separator!r}) or 'header_row' (now {layout.lines_before_data})."
                    )
                line = layout.lines_before_data + reader.line_num
        except csv.Error:
            raise GmseError(
                f"Line {line + 1:,} of {name} has a stray or unclosed quotation mark, or the file is cut short there. "
                "Close the mark, or double it."
            ) from None
