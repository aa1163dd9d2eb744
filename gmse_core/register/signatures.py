"""Know a file by its content, whatever its name, and refuse one that was cut short."""

import re
import zipfile
from pathlib import Path

from gmse_core.errors import GmseError

# Each pattern is matched at the file's start.
_KINDS = {
    "parquet": rb"PAR1",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "sav": rb"\$FL[23]",
    "por": rb".{0,200}SPSS PORT FILE|.{440,480}SPSSPORT",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]{4}|A\r?\n[23]\r?\n\d{6}\r?\n",
}
_OTHERS = {
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of labels",
    rb"\*\*COMPRESSED\*\*|LIB CONTROL": "a file of SAS's PROC CPORT",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"SQLite format 3": "an SQLite database",
    rb".{4}Standard (Jet|ACE) DB": "an Access database",
    rb".{8}DUCK[^ -~]": "a DuckDB database",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive",
    rb"PARE[^ -~]": "an encrypted Parquet file",
    rb"GMSE snapshot": "a snapshot, which takes the place of the project file",
    rb"\x09[\0\2\4\x08][\4\6\x08\x10]\0": "a worksheet of Excel 4 or earlier",
    rb"(?i)(\xef\xbb\xbf)?\s*(<!doctype|<html|<table|<meta|mime-version:)": "a web page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "a JSON document",
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", "")
# No whole file of a binary format is shorter.
_SHORTEST = 32


def cut_short(name: str, sign: str = "") -> GmseError:
    return GmseError(f"{name} is cut short or damaged{sign and ': '}{sign}. Copy or export it again.")


def file_kind(path: Path, name: str) -> str:
    """A key of `_KINDS`, the kind of workbook in a zip file, or "text"."""
    with path.open("rb") as file:
        start, size = file.read(1024), file.seek(0, 2)
        file.seek(max(0, size - 200))
        end = file.read()
    if not size:
        raise GmseError(f"{name} is empty. Copy or export it again.")
    kind = next((kind for kind, pattern in _KINDS.items() if re.match(pattern, start, re.DOTALL)), "text")
    if kind == "text":
        for pattern, what in _OTHERS.items():
            if re.match(pattern, start, re.DOTALL):
                raise GmseError(f"{name} is {what}, whatever its name says. Export the data as CSV or Parquet.")
        if size < _SHORTEST and path.suffix.lower() not in _TEXT_SUFFIXES and b"\n" not in start[2:]:
            raise cut_short(name, f"it has only {size} bytes")
    has_end = {
        "parquet": size > 8 and end.endswith(b"PAR1"),
        "dta": not start.startswith(b"<") or b"</stata_dta>" in end,
        "por": end.rstrip(b"\r\n\x1a\0 ").endswith(b"Z"),
        "xpt": size % 80 == 0,
    }
    if not has_end.get(kind, True):
        raise cut_short(name, "its end is missing")
    return _zip_kind(path, name) if kind == "zip" else kind


def _zip_kind(path: Path, name: str) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {item.replace("\\", "/").lower().rsplit("/")[-1] for item in archive.namelist()}
    except (zipfile.BadZipFile, UnicodeError, NotImplementedError):
        raise cut_short(name, "its list of contents is missing") from None
    kinds = {"xlsx": {"workbook.xml"}, "xlsb": {"workbook.bin"}, "ods": {"content.xml", "manifest.xml"}}
    return next((kind for kind, needed in kinds.items() if needed <= members), "zip")
