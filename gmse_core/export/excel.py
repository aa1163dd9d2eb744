"""A formatted workbook: the table, its data, notes and method."""

import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xlsxwriter

from gmse_core.errors import GmseError
from gmse_core.export.layout import Layout

_LAST_ROW = 1_048_576
_FIRST_ROW = 3


def to_excel(layout: Layout) -> bytes:
    release, say, content = layout.release, layout.release.language.say, io.BytesIO()
    if len(release.table) >= _LAST_ROW:
        raise GmseError(f"This table has {len(release.table):,} rows, more than a sheet holds. Export CSV or Parquet.")
    # In memory, so that no part of the table reaches a temporary file. Texts go in by write_string alone,
    # which never makes a formula or a link.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": release.title, "comments": release.provenance["version"]})
        _table_sheet(book, layout)
        _data_sheet(book, say("Data"), release.table)
        footnotes = [(release.rules.symbols[status], text) for status, text in release.meanings.items()]
        _text_sheet(book, say("Notes"), [*footnotes, ("–", say("No unit.")), *(("", note) for note in release.notes)])
        _text_sheet(book, say("Method"), [*(("", text) for text in release.method), *release.provenance.items()])
    return content.getvalue()


def _sheet(book: Any, name: str) -> Any:
    """Excel bars some characters in a name, and a name that is taken."""
    name = re.sub(r"[\[\]:*?/\\']", " ", name)[:31]
    return book.add_worksheet(None if name.lower() in map(str.lower, book.sheetnames) else name)


def _header(book: Any, **more: object) -> Any:
    return book.add_format(
        {"bold": True, "font_color": "#FFFFFF", "bg_color": "#0B5C8A", "text_wrap": True, "valign": "vcenter", **more}
    )


def _table_sheet(book: Any, layout: Layout) -> None:
    release, sheet, offset = layout.release, _sheet(book, layout.release.language.say("Table")), len(layout.down)
    sheet.write_string(0, 0, release.title, book.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, release.subtitle)
    for column, text in enumerate([*layout.headings, *layout.columns]):
        sheet.write_string(_FIRST_ROW, column, text, _header(book, align="left" if column < offset else "right"))
    number = "0.0%" if release.share else "#,##0" + f".{'0' * release.decimals}" * bool(release.decimals)
    symbols = release.rules.symbols
    styles = {
        (status, bold): book.add_format(
            {"num_format": number + (f'" {symbol}"' if symbol else ""), "align": "right", "bold": bold}
        )
        for status, symbol in {**symbols, "empty": ""}.items()
        for bold in (False, True)
    }
    labels = {(bold, n): book.add_format({"bold": bold, "indent": n}) for bold in (False, True) for n in range(4)}
    grids = zip(layout.rows, layout.grid("estimate"), layout.grid("status", "empty"), strict=True)
    for row, (names, estimates, statuses) in enumerate(grids, _FIRST_ROW + 1):
        bold = layout.is_total(names)
        for column, (name, indent) in enumerate(layout.labels(names)):
            sheet.write_string(row, column, name, labels[bold, indent])
        for column, (estimate, status) in enumerate(zip(estimates, statuses, strict=True), offset):
            if pd.isna(estimate):
                sheet.write_string(row, column, symbols.get(status, "–"), styles[status, bold])
            else:
                sheet.write_number(row, column, estimate, styles[status, bold])
    for row, (status, text) in enumerate(release.meanings.items(), _FIRST_ROW + len(layout.rows) + 2):
        sheet.write_string(row, 0, f"{symbols[status]}  {text}")
    sheet.set_column(0, offset + len(layout.columns), 18)
    sheet.set_row(_FIRST_ROW, 32)
    sheet.freeze_panes(_FIRST_ROW + 1, offset)
    sheet.repeat_rows(_FIRST_ROW)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _data_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet, percent = _sheet(book, name), book.add_format({"num_format": "0.0%"})
    for column, (key, values) in enumerate(table.items()):
        sheet.write_string(0, column, key, _header(book))
        is_number = pd.api.types.is_numeric_dtype(values)
        write, style = (
            sheet.write_number if is_number else sheet.write_string,
            percent if key in ("cv", "cv_full") else None,
        )
        for row, value in enumerate(values.tolist(), 1):
            if value != "" and not pd.isna(value):
                write(row, column, value, style)
    sheet.set_column(0, table.shape[1] - 1, 18)
    sheet.freeze_panes(1, 0)


def _text_sheet(book: Any, name: str, lines: Sequence[tuple[str, str]]) -> None:
    sheet = _sheet(book, name)
    sheet.set_column(0, 0, 18, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    for row, line in enumerate(lines):
        for column, text in enumerate(line):
            sheet.write_string(row, column, text)
