"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gmse_core.errors import GmseError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. If anything fails, `path` stays as it was."""
    path = path.resolve()
    partial = path.parent / f".{secrets.token_hex(8)}.partial"
    try:
        if path.exists() and not path.is_file():
            raise GmseError(f"Cannot write '{path}': it is a folder or a device. Name a file.")
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise GmseError(
            f"Cannot write '{path}': {error.strerror or error}. Check the folder, and close the file if it is open."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
