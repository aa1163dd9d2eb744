"""A publication's folder. It appears whole or not at all, and its manifest tells which files are its own."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from gmse_core.errors import GmseError, quoted
from gmse_core.export.files import warn
from gmse_core.export.unfinished import clear_leftovers, remove, unfinished_in

INDEX, QUALITY, MANIFEST, PUBLIC = "index.html", "quality.html", "manifest.json", "public.zip"
# The manifest's "format". A reader of this version refuses a later one.
FORMAT = "gmse-publication-1"
# What Windows and macOS put in a folder that is looked at. These go with the earlier publication.
_OF_THE_SYSTEM = re.compile(r"(eh)?thumbs\.db|desktop\.ini|\.ds_store|\._.+", re.IGNORECASE)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_manifest(folder: Path) -> Mapping[str, Any] | None:
    """None if the folder has none of ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    is_ours = isinstance(manifest, dict) and manifest.get("format") == FORMAT
    return manifest if is_ours and isinstance(manifest.get("files"), dict) else None


def is_unchanged(file: Path, manifest: Mapping[str, Any]) -> bool:
    """Whether it is a file of that publication, as it was written."""
    try:
        is_listed = file.name in manifest["files"] and file.is_file() and not file.is_symlink()
        return is_listed and sha256(file.read_bytes()) == manifest["files"][file.name]
    except OSError:
        return False


def check_folder(folder: Path) -> None:
    """Raises the error that writing a publication there would, so that it need not wait for the work."""
    _check_contents(folder)
    folder = folder.resolve()
    inside = f"Name a new folder inside '{folder.name}', such as '{folder / 'publication'}'."
    if os.path.ismount(folder):
        raise GmseError(f"'{folder}' is a drive of its own, and a publication replaces its whole folder. {inside}")
    if folder.exists() and not os.access(folder, os.W_OK):
        raise GmseError(f"The folder '{folder}' is read-only. Allow writing to it, or name another.")
    parent = next((path for path in folder.parents if path.exists()), folder.parent)
    try:
        with unfinished_in(parent):
            pass
    except OSError as error:
        raise GmseError(
            f"Cannot write in '{parent}': {error.strerror or error}. A publication is made beside its folder, and then "
            f"takes that folder's place. {inside if folder.exists() else 'Name a folder elsewhere.'}"
        ) from None


def _check_contents(folder: Path) -> None:
    """It must be new, empty, or an earlier publication to which nothing was done but removing files."""
    if Path.cwd().is_relative_to(folder.resolve()):
        raise GmseError("A publication takes a folder of its own, not the one that you work in. Name a new one.")
    try:
        files = sorted(folder.iterdir()) if folder.exists() else []
    except OSError as error:
        raise GmseError(f"Cannot use '{folder}' as a folder: {error.strerror}. Name another.") from None
    files = [file for file in files if not (_OF_THE_SYSTEM.fullmatch(file.name) and file.is_file())]
    manifest = read_manifest(folder)
    others = [file.name for file in files if not (manifest and (file.name == MANIFEST or is_unchanged(file, manifest)))]
    if others:
        raise GmseError(
            f"'{folder}' holds {quoted(others, 4)}, which no publication wrote or which changed since. Nothing was "
            "replaced. Move that away, or name another folder."
        )


def write_folder(folder: Path, files: Iterable[tuple[str, bytes]], tell: Callable[[str], None] = warn) -> None:
    """If anything fails, the folder stays as it was. `tell` hears of what earlier runs left beside it."""
    check_folder(folder)
    folder = folder.resolve()
    clear_leftovers(folder.parent, tell)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with unfinished_in(folder.parent) as partial:
            partial.mkdir()
            if folder.exists():
                shutil.copymode(folder, partial)
            for name, content in files:
                (partial / name).write_bytes(content)
            _check_contents(folder)  # the work took a while
            _put_in_place(partial, folder)
    except OSError as error:
        raise GmseError(
            f"Cannot write '{folder}': {error.strerror or error}. Check the folder, and close any file that is open."
        ) from None


def _put_in_place(partial: Path, folder: Path) -> None:
    """The earlier publication goes only once the new one has taken its place."""
    old = partial.with_suffix(".old")
    try:
        if folder.exists():
            folder.rename(old)
        partial.rename(folder)
    finally:
        if not partial.exists():
            remove(old)
        elif old.exists():
            old.rename(folder)
    if old.exists():
        raise GmseError(
            f"'{folder}' is written, but the earlier publication cannot be removed from the hidden folder '{old}', "
            "and may still have its internal report. Close any of its files that are open, and delete that folder."
        )
