"""Workbooks as people keep them. tests/stored/sheet.xls and sheet.ods are `messy_workbook`, as LibreOffice saves it."""

import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter

import gmse_core
from gmse_core import GmseError
from tests.support.reference import ROOT

HEADER = ["region", "sex", "y", "broken"]
ROWS = [["North" if row < 6 else "South", "FM"[row % 2], ["a", "b", ""][row % 3], "ab"[row % 2]] for row in range(12)]


def messy_workbook(path):
    """Regions are merged cells, D3 is an error, and there is a chart sheet."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("People")
        sheet.write_row(0, 0, HEADER)
        for number, row in enumerate(ROWS, 1):
            sheet.write_row(number, 1, row[1:])
        sheet.merge_range("A2:A7", "North")
        sheet.merge_range("A8:A13", "South")
        sheet.write_formula("D3", "=1/0", None, "#DIV/0!")
        chart = book.add_chart({"type": "bar"})
        chart.add_series({"values": "=People!$B$2:$B$3"})
        book.add_chartsheet("Chart").set_chart(chart)
    return path


def binary_workbook(path):
    """The same, in the records of [MS-XLSB]."""

    def record(number, body=b""):
        return (
            (bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])) + bytes([len(body)]) + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    cells = b""
    for number, row in enumerate([HEADER, *ROWS]):
        cells += record(0, struct.pack("<I", number) + bytes(13))
        for column, value in enumerate(row):
            if (number, column) == (2, 3):
                cells += record(3, struct.pack("<2IB", column, 0, 7))
            elif value and (column or number in (0, 1, 7)):
                cells += record(6, struct.pack("<2I", column, 0) + text(value))
    merged = b"".join(record(176, struct.pack("<4I", top, top + 5, 0, 0)) for top in (1, 7))
    size = record(148, struct.pack("<4I", 0, 12, 0, 3))
    link = '<Relationships><Relationship Id="r" Target="worksheets/sheet1.bin" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        sheets = record(156, bytes(8) + text("r") + text("People"))
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + sheets + record(144) + record(157) + record(132)
        )
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/worksheets/sheet1.bin", record(129) + size + record(145) + cells + record(146) + merged)
    return path


def rewritten(path, name=str, content=bytes):
    with zipfile.ZipFile(path) as archive:
        members = {name(item): content(archive.read(item)) for item in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for item, data in members.items():
            archive.writestr(item, data)
    return path


def with_a_zip_inside(path):
    """Excel keeps its theme in an .xls file as a zip."""
    path.write_bytes((ROOT / "tests/stored/sheet.xls").read_bytes())
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("theme/theme1.xml", "<theme/>")
    path.write_bytes(path.read_bytes().ljust(-(-path.stat().st_size // 512) * 512, b"\0"))
    return path


WORKBOOKS = {
    "xlsx": messy_workbook,
    "xlsb": binary_workbook,
    "xls": with_a_zip_inside,
    "ods": lambda _: ROOT / "tests/stored/sheet.ods",
    "backslashes": lambda path: rewritten(messy_workbook(path), name=lambda name: name.replace("/", "\\")),
    "wide": lambda path: rewritten(
        messy_workbook(path), content=lambda data: data.replace(b"A1:D13", b"A1:XFD1048576")
    ),
}


def fit(path, **keys):
    return gmse_core.fit(path, **{"outcome": "y", "covariates": ["sex"], "domains": ["region"], **keys})


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_merged_cells_are_filled_and_an_error_counts_only_in_a_column_in_use(tmp_path, kind):
    path = WORKBOOKS[kind](tmp_path / "register.dat")
    sizes = fit(path).cumulated_gmse("region")
    assert sizes[["region", "units"]].to_numpy().tolist() == [["North", 6], ["South", 6]]
    with pytest.raises(GmseError, match="'broken' has the spreadsheet error '#DIV/0!', as in the cells D3"):
        fit(path, outcome="broken")
    assert fit(path, outcome="broken", missing_values={"broken": ["#DIV/0!"]}).sample_size == 11


def test_a_stray_cell_far_away_is_refused_unless_its_sheet_is_not_needed(tmp_path):
    book = openpyxl.Workbook()
    for row in [HEADER, *ROWS]:
        book.active.append(row)
    book.create_sheet("Notes")["XFD9000"] = "stray"
    book.save(tmp_path / "r.xlsx")
    assert fit(tmp_path / "r.xlsx").units == 12
    book.active["CU999001"] = "stray"
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(GmseError, match="CU999001"):
        fit(tmp_path / "r.xlsx")


def test_an_xls_sheet_that_is_full_is_refused():
    """That file has a header, and one cell in row 65,536."""
    with pytest.raises(GmseError, match="Excel has probably cut it short"):
        fit(ROOT / "tests/stored/full.xls")
