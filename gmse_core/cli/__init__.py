"""The `gmse` command. Results go to standard output; progress and warnings to standard error."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from gmse_core.cli import app, build, estimate, impute, release, starting, validate
from gmse_core.errors import GmseError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="gmse", description="Totals and their errors for any domain of a mass-imputed register."
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in (app, starting, estimate, validate, release, impute, build):
        module.add_commands(commands)
    # Windows would otherwise write a redirected stream in a code page that lacks most letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options = parser.parse_args(arguments)
    try:
        status = options.run(options) or 0
        sys.stdout.flush()
    except GmseError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("Error: Out of memory. Use fewer variables or levels, or ask for a smaller table.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # The reader, such as `head`, has all that it wants. Windows calls a closed pipe an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL) or error.filename:
            raise
        with suppress(io.UnsupportedOperation):  # Python's last flush must not fail again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
