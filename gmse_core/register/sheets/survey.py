"""What calamine does not tell of a sheet: its errors, its merged cells, and how far it reaches before it is read."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

import xlrd
from xlsxwriter.utility import xl_rowcol_to_cell

Cell = tuple[int, int]  # the row and the column, from 0
_ERRORS: dict[int, str] = xlrd.error_text_from_code
_CHUNK = 1 << 24
_FILLED = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>(?!</)')
_FAILED = re.compile(rb'<(?:\w+:)?c\b([^>]*\bt="e"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL)
# The numbers of records in a binary workbook.
_ROW, _LAST_VALUE, _ERROR_VALUES, _SHEET, _MERGE = 0, 11, (3, 11), 156, 176


@dataclass
class Survey:
    errors: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # only where calamine has none
    corner: Cell = (0, 0)  # the last row and the last column that have a value
    filled: int = 0

    def add(self, row: int, column: int, count: int = 1) -> None:
        self.corner, self.filled = (max(self.corner[0], row), max(self.corner[1], column)), self.filled + count


def address(row: int, column: int) -> str:
    return xl_rowcol_to_cell(row, column)


def survey_sheets(path: Path, kind: str) -> dict[str, Survey]:
    if kind == "xls":
        return _survey_xls(path)
    with zipfile.ZipFile(path) as archive:
        if kind == "ods":
            with archive.open("content.xml") as content:
                return _survey_ods(content)
        found = {}
        for title, member in _sheet_members(archive, kind):
            with archive.open(member) as content:
                found[title] = _survey_xlsx(content) if kind == "xlsx" else _survey_xlsb(content.read())
        return found


def _sheet_members(archive: zipfile.ZipFile, kind: str) -> Iterator[tuple[str, str]]:
    members = {name.replace("\\", "/").lower().lstrip("/"): name for name in archive.namelist()}
    own = "workbook.xml" if kind == "xlsx" else "workbook.bin"
    book = min((name for name in members if posixpath.basename(name) == own), key=len)
    folder, content = posixpath.dirname(book), archive.read(members[book])
    links = members.get(posixpath.join(folder, "_rels", f"{own}.rels"))
    relations = list(ElementTree.fromstring(archive.read(links))) if links else []
    targets = {item.get("Id"): item.get("Target", "") for item in relations}
    if kind == "xlsx":
        elements = (_plain(item) for item in ElementTree.fromstring(content).iterfind(".//{*}sheet"))
        sheets = [(item.get("id", ""), item.get("name", "")) for item in elements]
    else:
        sheets = [_two_texts(body[8:]) for number, body in _records(content) if number == _SHEET]
    for link, title in sheets:
        target = targets.get(link, "").replace("\\", "/").lower()
        names = (posixpath.normpath(posixpath.join(folder, target)).lstrip("/"), target)
        if member := next((members[name] for name in names if name in members), None):
            yield title, member


def _plain(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _survey_xlsx(content: IO[bytes]) -> Survey:
    """By patterns, since a parser would take ten times as long as calamine does."""
    survey, rest = Survey(), b""
    while chunk := content.read(_CHUNK):
        text, end, rest = (rest[-_CHUNK:] + chunk).rpartition(b"row>")
        if cells := _FILLED.findall(text + end):
            letters, rows = map(set, zip(*cells, strict=True))
            survey.add(max(map(int, rows)) - 1, max(map(_column, letters)), len(cells))
        for attributes, body in _FAILED.findall(text) if b't="e"' in text else ():
            place, value = re.search(rb'\br="([A-Z]+)(\d+)"', attributes), re.search(rb"v>([^<]+)</", body)
            if place and value:
                survey.errors[int(place[2]) - 1, _column(place[1])] = value[1].decode(errors="replace")
    return survey


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(content)

    def number() -> int:
        total = shift = 0
        while byte := stream.read(1):
            total, shift = total | (byte[0] & 127) << shift, shift + 7
            if byte[0] < 128 or shift > 21:
                break
        return total

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _two_texts(body: bytes) -> tuple[str, str]:
    end = 4 + 2 * int.from_bytes(body[:4], "little")
    return body[4:end].decode("utf-16-le", "replace"), body[end + 4 :].decode("utf-16-le", "replace")


def _survey_xlsb(content: bytes) -> Survey:
    survey, row = Survey(), 0
    for number, body in _records(content):
        first = int.from_bytes(body[:4], "little")
        if number == _ROW:
            row = first
        elif 1 < number <= _LAST_VALUE:
            survey.add(row, first)
            if number in _ERROR_VALUES and len(body) > 8:
                survey.errors[row, first] = _ERRORS.get(body[8], "#VALUE!")
        elif number == _MERGE and len(body) == 16:
            top, bottom, left, right = struct.unpack("<4I", body)
            survey.merged.append(((top, left), (bottom, right)))
    return survey


def _survey_xls(path: Path) -> dict[str, Survey]:
    try:
        options = {"logfile": io.StringIO(), "ragged_rows": True, "ignore_workbook_corruption": True}
        sheets = xlrd.open_workbook(file_contents=path.read_bytes(), encoding_override="latin-1", **options).sheets()
    except Exception:  # xlrd raises whatever an odd file leads it to; calamine reads more, and says why it cannot
        return {}
    found = {sheet.name: Survey() for sheet in sheets}
    for sheet in sheets:
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    found[sheet.name].errors[row, column] = _ERRORS.get(sheet.cell_value(row, column), "#VALUE!")
    return found


def _survey_ods(content: IO[bytes]) -> dict[str, Survey]:
    found, survey, row = {}, Survey(), 0
    for _, element in ElementTree.iterparse(content):
        if element.tag.endswith("}table"):
            found[_plain(element).get("name", "")], survey, row = survey, Survey(), 0
        elif element.tag.endswith("}table-row"):
            height, column = _count(_plain(element), "rows-repeated"), 0
            for cell in element:
                attributes, text = _plain(cell), "".join(cell.itertext())
                width = _count(attributes, "columns-repeated")
                if text:
                    survey.add(row + height - 1, column + width - 1, width * height)
                if text.startswith(("#", "Err:")) and "formula" in attributes:
                    survey.errors |= {(row + down, column): text for down in range(min(height, 10**6))}
                rows, columns = _count(attributes, "rows-spanned"), _count(attributes, "columns-spanned")
                if rows * columns > 1:
                    survey.merged.append(((row, column), (row + rows - 1, column + columns - 1)))
                column += width
            row += height
            element.clear()
    return found


def _count(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(f"number-{name}", "")
    return int(text) if text.isdecimal() else 1
