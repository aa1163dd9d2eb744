"""A shapefile: outlines in a .shp, their index in a .shx, their properties in a .dbf, and its code page in a .cpg."""

import codecs
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from encodings.aliases import aliases
from typing import Any

import numpy as np

from gmse_core.arrays import Ints
from gmse_core.maps.formats.common import MapError, NotAMapError, Outlines, Tally, read_with_gdal

SIGNATURE = b"\0\0\x27\x0a"
_HEADER_BYTES = 100
# The bytes that a point takes in each type of polygon: plain, with a height, and with a measure.
_POINT_BYTES = {5: 16, 15: 24, 25: 24}
# GDAL takes Latin-1 where Windows-1252 is meant. They differ only in what Latin-1 keeps for control characters.
_WINDOWS_1252 = {code: bytes([code]).decode("cp1252", "ignore") for code in range(0x80, 0xA0)}
# Python's names of code pages, by their spellings without punctuation; then those that only Windows or Apple use.
_CODE_PAGES = {name.replace("_", ""): codec for alias, codec in aliases.items() for name in (alias, codec)} | {
    name: codec
    for codec, names in {
        "mac_roman": "cp10000 mac macosroman",
        "mac_arabic": "cp10004 macarabic",
        "mac_greek": "cp10006",
        "mac_cyrillic": "cp10007 cp10017 macukraine macukrainian",
        "mac_romanian": "cp10010 macromania macromanian",
        "mac_latin2": "cp10029 macce maccentraleuropean",
        "mac_iceland": "cp10079 macicelandic",
        "mac_turkish": "cp10081",
        "mac_croatian": "cp10082 maccroatian",
        "koi8_r": "cp20866",
        "koi8_u": "cp21866 koi8u",
        "iso8859_13": "cp28603",
        "iso8859_15": "cp28605",
        "cp932": "windows31j sjis shiftjis",
        "euc_jp": "cp20932 cp51932",
        "euc_kr": "cp51949",
        "gb18030": "cp54936 gb18030",
    }.items()
    for name in names.split()
}
# A .dbf's language drivers for the Macintosh, which GDAL cannot decode.
_MAC_DRIVERS = {0x04: "mac_roman", 0x96: "mac_cyrillic", 0x97: "mac_latin2", 0x98: "mac_greek"}
_PRINTABLE = b"Az 09.-\\u0041"


def read_shapefile(part: Callable[[str], bytes], name: str, tally: Tally) -> Iterator[Outlines]:
    """Its one layer, if that has polygons. `part` gives the file with an ending, or no bytes if there is none."""
    shapes = part(".shp")
    if not shapes.startswith(SIGNATURE) or len(shapes) < _HEADER_BYTES:
        raise NotAMapError
    if shapes[32] not in _POINT_BYTES or not tally.wants(name):
        return
    if not (table := part(".dbf")):
        raise MapError("lacks the .dbf file that names its areas. Zip all of the shapefile's parts.")
    index = _index(shapes, part(".shx"), tally)
    tally.expect(len(index), 2 * int(index[:, 1].sum()) // _POINT_BYTES[shapes[32]])
    is_utf8 = _is_utf8(_checked_records(table, len(index)) + b"".join(_field_names(table)))

    length = (_HEADER_BYTES // 2 + 4 * len(index)).to_bytes(4, "big")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("map.shp", shapes)
        archive.writestr("map.shx", shapes[:24] + length + shapes[28:_HEADER_BYTES] + index.astype(">u4").tobytes())
        archive.writestr("map.dbf", table)
    # Text is decoded here, since GDAL knows fewer code pages, and a field's width may have cut a letter in two.
    # Where none is known, GDAL goes by the .dbf's language driver.
    encoding = "utf-8" if is_utf8 else _code_page(part(".cpg")) or _MAC_DRIVERS.get(int.from_bytes(table[29:30]))
    records, outlines = read_with_gdal(packed.getvalue(), "ISO-8859-1" if encoding else None)

    def text(value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        return (value.encode("latin-1").decode(encoding, "ignore") if encoding else value).translate(_WINDOWS_1252)

    yield Outlines(name, [{text(key): text(value) for key, value in record.items()} for record in records], outlines)


def _index(shapes: bytes, given: bytes, tally: Tally) -> Ints:
    """Each outline's start and length in 16-bit words, (outlines × 2). GDAL needs it, but it is often left out."""
    if given:
        tally.expect(areas=(len(given) - _HEADER_BYTES) // 8)
        if len(given) < _HEADER_BYTES:
            raise NotAMapError
        index = np.frombuffer(given, ">u4", (len(given) - _HEADER_BYTES) // 8 * 2, _HEADER_BYTES)
    else:
        found, start = list[tuple[int, int]](), _HEADER_BYTES
        while start + 8 < len(shapes):
            found.append((start // 2, int.from_bytes(shapes[start + 4 : start + 8], "big")))
            tally.expect(areas=len(found))
            start += 8 + 2 * found[-1][1]
        index = np.array(found)
    pairs = index.astype(np.int64).reshape(-1, 2)
    if 2 * pairs.sum(axis=1).max(initial=0) + 8 > len(shapes):
        raise NotAMapError
    return pairs


def _checked_records(table: bytes, n_outlines: int) -> bytes:
    """The records of a .dbf. They are tied to the outlines by their order alone, so there must be one for each."""
    count, start, width = (int.from_bytes(table[at:end], "little") for at, end in ((4, 8), (8, 10), (10, 12)))
    if len(table) < start + count * width:
        raise NotAMapError
    if count != n_outlines:
        raise MapError(
            f"has {n_outlines:,} outlines but {count:,} rows in its .dbf file, so names would land on the wrong "
            "outlines. Export the boundaries again."
        )
    return table[start : start + count * width]


def _field_names(table: bytes) -> list[bytes]:
    end = int.from_bytes(table[8:10], "little") - 32
    return [table[start : start + 11].partition(b"\0")[0] + b" " for start in range(32, end, 32)]


def _is_utf8(content: bytes) -> bool:
    """Whether it is UTF-8, whatever is declared. In another encoding, far more letters would be invalid than valid."""
    text = content.decode(errors="replace")
    invalid = text.count("\ufffd")
    return 2 * invalid <= len(text) - len(text.encode("ascii", "ignore")) - invalid


def _code_page(declared: bytes) -> str | None:
    """Python's name for a .cpg's code page. Programs write '1250', 'ANSI 1250', 'OEM 866', '88592' or a name."""
    name = re.sub(r"[\W_]", "", declared[:100].decode("ascii", "ignore")).lower().removeprefix("x")
    if part := re.search(r"(?:8859|^2859)(\d+)$", name):
        name = f"iso8859{part[1]}"
    elif number := re.fullmatch(r"(?:ansi|oem|dos|ibm|ms|windows|win|cp|codepage)*(\d+)", name):
        name = f"cp{number[1]}"
    with suppress(LookupError, ValueError):
        name = codecs.lookup(_CODE_PAGES.get(name, name)).name
        # The text has been found not to be UTF-8. And some of Python's codecs are no code pages.
        if not name.startswith(("utf", "ascii")) and _PRINTABLE.decode(name, "replace") == _PRINTABLE.decode():
            return name
    return None
