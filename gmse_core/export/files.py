"""Write a file whole or not at all."""

import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gmse_core.errors import GmseError, GmseWarning
from gmse_core.export.unfinished import clear_leftovers, unfinished_in


def warn(notice: str) -> None:
    warnings.warn(notice, GmseWarning, stacklevel=2)


def check_writable(path: Path) -> None:
    """Raises the error that writing the file would, so that it need not wait for the work."""
    try:
        if path.exists() and not path.is_file():
            raise GmseError(f"Cannot write '{path}': it is a folder or a device. Name a file.")
        if path.exists() and not os.access(path, os.W_OK):
            raise GmseError(f"Cannot write '{path}': it is read-only. Allow writing to it, or name another file.")
        with suppress(FileNotFoundError):  # Windows refuses a file that Excel has open, and a name with '?'
            path.open("r+b").close()
        with unfinished_in(path.resolve().parent):
            pass
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextmanager
def replacing(path: Path, tell: Callable[[str], None] = warn) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. If anything fails, `path` stays as it was.

    `tell` hears of what earlier runs left in the same folder.
    """
    path = path.resolve()
    check_writable(path)
    clear_leftovers(path.parent, tell)
    try:
        with unfinished_in(path.parent) as partial:
            with partial.open("xb") as file:
                if path.exists():
                    shutil.copymode(path, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: Path, error: OSError) -> GmseError:
    return GmseError(
        f"Cannot write '{path}': {error.strerror or error}. Check the folder, and close the file if it is open."
    )
