"""The `gmse` command. Results go to standard output; progress and warnings to standard error."""

import gc
import io
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module

from gmse_core.cli.parser import make_parser
from gmse_core.cli.streams import guarded_streams
from gmse_core.errors import GmseError
from gmse_core.export.unfinished import cleaning_up_on_termination
from gmse_core.names import software


def run() -> int:
    """`main`, for a process of its own.

    Importing makes many objects and no garbage. So it is collected less often, and not at exit.
    """
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status


def _command(name: str) -> Callable[[object], int | None]:
    module, function = name.split(".")
    return getattr(import_module(f"gmse_core.cli.{module}"), f"{function}_command")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = make_parser()
    # Windows would otherwise write a redirected stream in a code page that lacks most letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options = parser.parse_args(arguments)
    if options.version:
        print(software())
        return 0
    if "run" not in options:
        parser.error("the following arguments are required: COMMAND")
    try:
        with cleaning_up_on_termination(), guarded_streams():
            return _command(options.run)(options) or 0
    except KeyboardInterrupt:
        return 130
    except GmseError as error:
        message = str(error)
    except MemoryError:
        message = "Out of memory. Use fewer variables or levels, or ask for a smaller table."
    except OSError as error:
        what = f"'{error.filename}'" if error.filename else "a file"
        message = f"The system could not read or write {what}: {error.strerror or error}. Check the drive."
    with suppress(GmseError), guarded_streams():
        print(f"Error: {message}", file=sys.stderr)
    return 2
