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

import pyarrow as pa

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.register.signatures import cut_short
from gmse_core.register.source import Workspace, choose_table

STREAMS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": lambda path: pa.input_stream(str(path), "zstd"),
}
_CATALOGUE = ".sas7bcat"
_DOCUMENTS = (".pdf", ".md", ".doc", ".docx", ".html", ".toml", ".sas", ".sps", ".do", _CATALOGUE)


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
    except NotImplementedError:
        raise GmseError(f"{name} is packed by a method that is not known here. Unpack it yourself.") from None
    except RuntimeError as error:
        if "password" not in str(error):
            raise
        raise GmseError(f"{name} needs a password. Unpack it yourself.") from None
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the file's
            raise
        raise cut_short(name, "it cannot be unpacked") from None


def decompress(space: Workspace, path: Path, name: str, kind: str) -> Path:
    """A temporary copy of what a compressed file holds."""
    copy = space.folder / space.fresh_name()
    with damage_as_error(name), STREAMS[kind](path) as source, copy.open("wb") as target:
        while chunk := source.read(1 << 22):
            check_unpacked(target.tell() + len(chunk), path, name, limits.UNPACKED_BYTES)
            target.write(chunk)
    return copy


def unzip(space: Workspace, path: Path, name: str, declared: str | None) -> Path:
    """A temporary copy of a zip file's one data file, beside its SAS catalogue. No member's name is used as a path."""
    with damage_as_error(name), zipfile.ZipFile(path) as archive:
        members: dict[str, list[str]] = {item.filename: [] for item in archive.infolist() if _is_data(item)}
        chosen = choose_table(members, name, declared if len(members) > 1 else None, None)
        copy, stem = space.folder / space.fresh_name(), PurePosixPath(chosen.lower()).stem
        beside = {PurePosixPath(item.lower()).name: item for item in archive.namelist() if "__MACOSX" not in item}
        catalogue = beside.get(stem + _CATALOGUE) or beside.get("formats" + _CATALOGUE)
        for member, place in ((chosen, copy), (catalogue, copy.with_suffix(_CATALOGUE))):
            if member:
                check_unpacked(archive.getinfo(member).file_size, path, name, limits.UNPACKED_BYTES)
                with archive.open(member) as source, place.open("wb") as target:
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
