"""Standard output and standard error, which tell a reader that has left from a failure to write."""

import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import IO, Any, TextIO, cast

from gmse_core.errors import GmseError


class _Guarded:
    """A stream that takes no more once it has failed. A closed pipe is no error: `head` has all that it wants."""

    def __init__(self, stream: IO[Any], name: str) -> None:
        self._stream, self._name, self._has_failed = stream, name, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @property
    def buffer(self) -> "_Guarded":
        return _Guarded(cast(TextIO, self._stream).buffer, self._name)

    def write(self, content: str | bytes) -> int:
        self._attempt("write", content)
        return len(content)

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: object) -> None:
        if self._has_failed:
            return
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self._has_failed, may_be_pipe = True, True
            with suppress(io.UnsupportedOperation), Path(os.devnull).open("wb") as nowhere:
                may_be_pipe = stat.S_ISFIFO(os.fstat(self._stream.fileno()).st_mode)
                os.dup2(nowhere.fileno(), self._stream.fileno())  # Python's last flush must not fail again
            # Windows calls a closed pipe an invalid argument, but also many failures to write a file.
            if not (error.errno == errno.EPIPE or (error.errno == errno.EINVAL and may_be_pipe)):
                raise GmseError(
                    f"Cannot write to {self._name}: {error.strerror or error}. What it got is incomplete. Check the "
                    "file or device that it goes to."
                ) from None


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Within it, a failure to print is a GmseError, and what is printed into a closed pipe is dropped."""
    output, errors = _Guarded(sys.stdout, "standard output"), _Guarded(sys.stderr, "standard error")
    with redirect_stdout(cast(IO[str], output)), redirect_stderr(cast(IO[str], errors)):
        yield
        output.flush()
