"""Excel and OpenDocument workbooks. Formulas are never evaluated: their stored values are read."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.archives import check_unpacked, damage_as_error
from gmse_core.register.frames import frame_source
from gmse_core.register.header import SNIFFED_ROWS, find_header
from gmse_core.register.source import Source, Workspace, choose_table
from gmse_core.text import level_text, tidy

_LAST_ROW = 1_048_576


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())
    except zipfile.BadZipFile:
        return path.suffix.lower() in (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods")


def excel_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    _check_size(path, name)
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    except CalamineError as error:
        raise GmseError(f"{name} cannot be read as a workbook ({error}). Save it again, without a password.") from None
    headers = {title: _header(sheet, project, wanted) for title, sheet in sheets.items() if sheet.height}
    title = choose_table({title: names for title, (_, names) in headers.items()}, name, project.table, wanted)
    position, header = headers[title]

    rows = sheets[title].to_python(skip_empty_area=False)
    if len(rows) == _LAST_ROW:
        raise GmseError(f"{name} fills a sheet to its last row, so Excel has probably cut it short. Export it as CSV.")
    filled = [row for row in rows[position + 1 :] if any(str(value).strip() for value in row)]
    frame = pd.DataFrame(filled, columns=header, dtype=object)
    source = frame_source(space, frame.where(frame != "", None), name, wanted)
    return replace(source, columns=tuple(replace(item, untyped=not item.is_number) for item in source.columns))


def _header(sheet: Any, project: Project, wanted: Sequence[str] | None) -> tuple[int, list[str]]:
    start = sheet.to_python(skip_empty_area=False, nrows=SNIFFED_ROWS + (project.header_row or 0))
    rows = [[tidy(level_text(value) or "") for value in row] for row in start]
    position = min(project.header_row, len(rows)) - 1 if project.header_row else find_header(rows, wanted)[0]
    return position, rows[position] if rows else []


def _check_size(path: Path, name: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could exhaust the memory."""
    if not zipfile.is_zipfile(path):
        return
    with damage_as_error(name), zipfile.ZipFile(path) as archive:
        check_unpacked(sum(item.file_size for item in archive.infolist()), path, name, limits.UNPACKED_IN_MEMORY_BYTES)
        for member in islice((item for item in archive.namelist() if item.startswith("xl/worksheets/sheet")), 1000):
            with archive.open(member) as sheet:
                corner = re.search(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,8})"', sheet.read(4096))
            if corner is None:
                continue
            width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(corner[1])))
            if width * int(corner[2]) > limits.SHEET_CELLS:
                raise GmseError(
                    f"A sheet of {name} reaches to cell {(corner[1] + corner[2]).decode()}, past the limit of "
                    f"{limits.SHEET_CELLS:,} cells. Delete stray cells, or export the register as CSV."
                )
