"""`gmse build`."""

import argparse
from pathlib import Path
from typing import Any

from gmse_core.cli.common import add_command, check_output, open_project, tell
from gmse_core.export.files import replacing
from gmse_core.snapshot.container import SUFFIX
from gmse_core.snapshot.contents import CONFIDENTIAL, write_snapshot


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "build", "Fit a project and write it as a snapshot, which opens at once.", _build)
    parser.add_argument("--output", "-o", type=Path, metavar="FILE", help=f"default: the project's name with {SUFFIX}")


def _build(options: argparse.Namespace) -> None:
    output = options.output or (options.project or Path("demo")).with_suffix(SUFFIX)
    check_output(output, options.project)
    # The file is opened first, so that a folder that cannot be written does not cost a whole fit.
    with replacing(output) as file:
        write_snapshot(open_project(options)._fitted, file)
    tell([CONFIDENTIAL])
    print(output)
