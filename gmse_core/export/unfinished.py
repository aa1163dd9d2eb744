"""Output is made under a hidden name. It may hold the register's rows, so none of it may stay behind unnoticed."""

import os
import re
import secrets
import signal
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gmse_core.errors import GmseError, quoted

# New output ends in "partial". An earlier publication ends in "old" while the new one takes its place.
_HIDDEN = re.compile(r"\.[0-9a-f]{16}\.(partial|old)")
# From a scheduler or `kill`, from a terminal that closes, and from Windows' Ctrl+Break.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def cleaning_up_on_termination() -> Iterator[None]:
    """A signal that would end the process at once still ends it, but only after the block has cleaned up.

    A program that handles or ignores such a signal itself keeps its own way.
    """
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDING_SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        if not received:  # a second signal must not cut the cleaning short
            received.append(number)
            raise SystemExit(128 + number)

    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def unfinished_in(folder: Path) -> Iterator[Path]:
    """A hidden path for a file or a folder, which is removed at the end. Raises OSError if `folder` cannot be written.

    An empty lock file beside it tells other runs that this one is still at work.
    """
    partial = folder / f".{secrets.token_hex(8)}.partial"
    lock = partial.with_suffix(".lock")
    with cleaning_up_on_termination():
        try:
            with lock.open("xb") as held:
                if sys.platform != "win32":
                    import fcntl

                    with suppress(OSError):  # some network drives have no locks
                        fcntl.flock(held, fcntl.LOCK_EX)
                try:
                    yield partial
                except (OSError, GmseError) as error:
                    if not remove(partial):
                        cause = getattr(error, "strerror", None) or error
                        raise GmseError(
                            f"The output was not written ({cause}), and its unfinished copy '{partial}' cannot be "
                            "removed. It may be confidential: close it if it is open, and delete it."
                        ) from None
                    raise
                finally:
                    remove(partial)
        finally:
            remove(lock)


def remove(path: Path) -> bool:
    """Remove a file or a whole folder, even if it is read-only. Returns whether it is gone."""
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            with suppress(OSError):  # only its owner may change its mode
                path.chmod(stat.S_IRWXU)
            for item in list(path.iterdir()):
                remove(item)
            path.rmdir()
        else:
            try:
                path.unlink()
            except PermissionError:  # Windows removes no read-only file
                if not path.is_symlink():
                    path.chmod(stat.S_IRUSR | stat.S_IWUSR)
                    path.unlink()
    return not os.path.lexists(path)


def clear_leftovers(folder: Path, tell: Callable[[str], None]) -> None:
    """Remove what killed runs left in the folder, and name what has to stay."""
    try:
        hidden = sorted(path for path in folder.iterdir() if _HIDDEN.fullmatch(path.name))
    except OSError:
        return
    removed, kept = list[str](), list[str]()
    for path in hidden:
        lock = path.with_suffix(".lock")
        try:
            if _is_held(lock) or not os.path.lexists(path):
                continue
        except OSError:
            kept.append(path.name)
            continue
        # An earlier publication that was set aside may be the only copy.
        (removed if path.suffix == ".partial" and remove(path) else kept).append(path.name)
        remove(lock)
    if removed:
        tell(f"An earlier run left unfinished output in '{folder}', which is now removed: {quoted(removed)}.")
    if kept:
        tell(f"Another run left {quoted(kept)} hidden in '{folder}': it may be confidential, so move or delete it.")


def _is_held(lock: Path) -> bool:
    """Whether the run that made this lock is still at work. Raises OSError if that cannot be told."""
    try:
        if sys.platform == "win32":
            try:
                lock.unlink()
            except PermissionError:  # Windows removes no file that is open
                return True
        else:
            import fcntl

            with lock.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False
