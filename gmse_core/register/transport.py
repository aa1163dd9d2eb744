"""SAS transport files, which may hold several tables and do not say how many rows each has."""

import mmap
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from gmse_core.register.signatures import cut_short
from gmse_core.register.source import Workspace, choose_table

_RECORD = 80
_MEMBER, _ROWS = (re.compile(rb"HEADER RECORD\*{7}" + word) for word in (rb"MEMB(ER|V8)", rb"OBS(V8)? "))


def one_member(space: Workspace, path: Path, name: str, declared: str | None, wanted: Sequence[str] | None) -> Path:
    """A transport file with only the table that is meant, once that is known to end with a whole row."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        starts = [match.start() for match in _MEMBER.finditer(content) if match.start() % _RECORD == 0]
        members = [_describe(content, name, *ends) for ends in pairwise([*starts, len(content)])]
        if not members:
            raise cut_short(name, "it has no table")
        if len(members) == 1:
            return path
        tables = {title: columns for title, columns, _ in members}
        spelt = next((title for title in tables if title.casefold() == (declared or "").casefold()), declared)
        title = choose_table(tables, name, spelt, wanted)
        copy = space.folder / f"{space.fresh_name()}.xpt"
        copy.write_bytes(content[: starts[0]] + content[next(part for other, _, part in members if other == title)])
        return copy


def _describe(content: mmap.mmap, name: str, start: int, end: int) -> tuple[str, list[str], slice]:
    """A member's title, its columns, and its place."""
    found = _ROWS.search(content, start, end)
    header = content[start : found.start()] if found else b""
    size, count = header[74:78], header[4 * _RECORD + 54 : 4 * _RECORD + 58]
    if not (found and size.isdigit() and count.isdigit()):
        raise cut_short(name, "it ends among the names of its columns")
    is_long = header[20:26] == b"MEMBV8"
    columns = [header[5 * _RECORD + number * int(size) :][: int(size)] for number in range(int(count))]
    width = sum(int.from_bytes(column[4:6], "big") for column in columns)
    rest = (end - found.start() - _RECORD) % max(width, 1)
    if rest >= _RECORD or content[end - rest : end].strip(b" \0"):
        raise cut_short(name, "it ends in the middle of a row")
    names = [_text(column[88:120] if is_long else b"") or _text(column[8:16]) for column in columns]
    return _text(header[2 * _RECORD + 8 :][: 32 if is_long else 8]), names, slice(start, end)


def _text(raw: bytes) -> str:
    return raw.decode("latin-1").strip(" \0")
