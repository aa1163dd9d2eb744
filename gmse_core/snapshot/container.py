"""The file: a mark, a version, a SHA-256 of the rest, and an uncompressed NumPy .npz. Nothing is pickled."""

import hashlib
import io
import struct
import zipfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gmse_core.errors import GmseError
from gmse_core.names import SNAPSHOT_SUFFIX

VERSION = 5
_MARK = b"GMSE snapshot\r\n\x1a"
# A zip member's header ends with the lengths of its name and of an extra field, which come before its content.
_LENGTHS = struct.Struct("<26xHH")
Arrays = Mapping[str, NDArray[Any]]


def is_snapshot(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK or path.suffix.lower() == SNAPSHOT_SUFFIX
    except OSError:
        return path.suffix.lower() == SNAPSHOT_SUFFIX


def damaged(path: Path) -> GmseError:
    return GmseError(
        f"The snapshot '{path.name}' is truncated or altered. Copy it again, or rebuild it with 'gmse build'."
    )


def write_arrays(file: BinaryIO, arrays: Arrays) -> None:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    file.writelines(
        [_MARK, VERSION.to_bytes(4, "little"), hashlib.sha256(content.getbuffer()).digest(), content.getbuffer()]
    )


def read_arrays(path: Path) -> Arrays:
    """The checksum is taken meanwhile, on another core. The file is read twice, so that it is never held twice."""
    try:
        with path.open("rb") as file, path.open("rb") as again, ThreadPoolExecutor(1) as pool:
            digest = _header(file, path)
            again.seek(file.tell())
            found, arrays = pool.submit(hashlib.file_digest, again, "sha256"), _load(file, path)
            if found.result().digest() != digest:
                raise damaged(path)
            return arrays
    except OSError as error:
        raise GmseError(f"Cannot open the snapshot '{path}': {error.strerror}. Check its path.") from None


def _header(file: io.BufferedReader, path: Path) -> bytes:
    """Check the mark and the version, and return the checksum."""
    mark, version, digest = file.read(len(_MARK)), int.from_bytes(file.read(4), "little"), file.read(32)
    if mark != _MARK or version < 1:
        raise damaged(path)
    if version > VERSION:
        raise GmseError(
            f"The snapshot '{path.name}' has format version {version}, from a newer GMSE Explorer; this one reads "
            f"up to version {VERSION}. Upgrade, or rebuild it with 'gmse build'."
        )
    return digest


def _load(file: io.BufferedReader, path: Path) -> Arrays:
    try:
        with zipfile.ZipFile(file) as archive:
            return {member.filename.removesuffix(".npy"): _array(file, member) for member in archive.infolist()}
    except Exception:  # the checksum is not known yet, and damage can make a zip or an array's header fail in any way
        raise damaged(path) from None


def _array(file: io.BufferedReader, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Straight from the file. Through `zipfile` it would be copied twice more, for a CRC that the checksum covers."""
    file.seek(member.header_offset)
    start = file.seek(sum(_LENGTHS.unpack(file.read(_LENGTHS.size))), io.SEEK_CUR)
    array = np.lib.format.read_array(file, allow_pickle=False)
    if member.compress_type != zipfile.ZIP_STORED or file.tell() != start + member.file_size:
        raise ValueError
    return array
