"""Unpack compressed files, up to a limit."""

import bz2
import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.register.source import Workspace, choose_table

_STREAMS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_DOCUMENTS = (".pdf", ".md", ".doc", ".docx", ".html", ".toml")


def check_unpacked(size: int, path: Path, name: str, limit: int) -> None:
    if size > min(limit, max(10**9, limits.PACKING_RATIO * path.stat().st_size)):
        raise GmseError(
            f"{name} unpacks to more than the limit of {limit / 1e9:g} GB or {limits.PACKING_RATIO} times its size. "
            "Unpack it yourself, or export it as Parquet."
        )


@contextmanager
def damage_as_error(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = "it needs a password" if "password" in str(error) else error
        raise GmseError(f"{name} cannot be unpacked: {reason}. Unpack it yourself, or copy it again.") from None


def decompress(space: Workspace, path: Path, name: str, limit: int) -> Path | None:
    """A temporary copy of what a gzip, bzip2 or xz file holds. None for any other file."""
    with path.open("rb") as file:
        start = file.read(5)
    opener = next((opener for mark, opener in _STREAMS.items() if start.startswith(mark)), None)
    if opener is None:
        return None
    inner = Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path
    copy = space.folder / f"{space.fresh_name()}{plain_suffix(inner.name)}"
    with damage_as_error(name), opener(path) as source, copy.open("wb") as target:
        while chunk := source.read(1 << 22):
            check_unpacked(target.tell() + len(chunk), path, name, limit)
            target.write(chunk)
    return copy


def unzip(space: Workspace, path: Path, name: str, declared: str | None) -> Path:
    """A temporary copy of a zip file's one data file. A member's name is never used as a path."""
    with damage_as_error(name), zipfile.ZipFile(path) as archive:
        members: dict[str, list[str]] = {item.filename: [] for item in archive.infolist() if _is_data(item)}
        member = archive.getinfo(choose_table(members, name, declared if len(members) > 1 else None, None))
        check_unpacked(member.file_size, path, name, limits.UNPACKED_BYTES)
        copy = space.folder / f"{space.fresh_name()}{plain_suffix(member.filename)}"
        with archive.open(member) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
    return copy


def _is_data(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename.lower())
    hidden = member.is_dir() or "__macosx" in path.parts or path.name.startswith((".", "readme"))
    return not hidden and path.suffix not in _DOCUMENTS


def plain_suffix(name: str) -> str:
    """The ending of a user's file name, if it is safe to use in a name of ours."""
    suffix = PurePosixPath(name).suffix.lower()
    return suffix if suffix[1:].isalnum() and suffix.isascii() and len(suffix) < 12 else ""
