"""Find a text file's encoding, and bring the file to UTF-8, the one that DuckDB reads offline."""

import codecs
import re
import shutil
from pathlib import Path

from gmse_core.errors import GmseError
from gmse_core.register.source import Workspace

_START_BYTES = 16_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(space: Workspace, path: Path, name: str, declared: str | None, thorough: bool) -> Path:
    """The file itself if it is UTF-8, or else a temporary copy that is. Unless `thorough`, its start decides."""
    encoding = _known(declared) if declared else _marked(path)
    if encoding in (None, "utf-8", "utf-8-sig") and _is_utf8(path, thorough):
        return path
    if encoding is None:
        _refuse_mixture(path, name)
        encoding = "cp1252"
        space.notices.append(
            f"{name} is not UTF-8, so it was read as Windows-1252. If letters look wrong, set 'encoding'."
        )
    copy = space.folder / f"{space.fresh_name()}.csv"
    try:
        with (
            path.open(encoding=encoding, newline="") as source,
            copy.open("w", encoding="utf-8", newline="") as target,
        ):
            shutil.copyfileobj(source, target)
    except UnicodeError:
        raise GmseError(
            f"{name} is not text in the encoding {encoding}. "
            'Set the one that it was saved in, such as encoding = "cp1250", or save it as UTF-8.'
        ) from None
    return copy


def _refuse_mixture(path: Path, name: str) -> None:
    """Files pasted together may spell one accented level in two encodings, which would split it."""
    in_utf8, in_other = 0, 0
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if line.isascii():
                continue
            if not in_utf8 and re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xef\xbb\xbf", line):
                in_utf8 = number
            if not in_other and "\ufffd" in line.decode(errors="replace"):
                in_other = number
            if in_utf8 and in_other:
                raise GmseError(
                    f"{name} mixes encodings: line {in_utf8:,} has UTF-8, but line {in_other:,} is not UTF-8. "
                    "Mend that line, or set 'encoding' if the whole file is in another one."
                )


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise GmseError(f"Unknown encoding '{encoding}'. Use a name such as utf-8, utf-16, cp1252 or cp1250.") from None
    return codecs.lookup(encoding).name


def _marked(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(400)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero byte beside each Latin letter.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _is_utf8(path: Path, thorough: bool) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                decoder.decode(chunk)
                if not thorough and file.tell() > _START_BYTES:
                    return True
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
