"""`gmse init` and `gmse check`."""

import argparse
import os
from pathlib import Path
from typing import Any

from gmse_core.cli.common import add_command, opening_notices, progress_shown, tell
from gmse_core.errors import GmseError
from gmse_core.export.files import replacing
from gmse_core.opening import check_engine
from gmse_core.project.settings import Project
from gmse_core.project.values import parse_fields
from gmse_core.starter.guess import guess_keys
from gmse_core.starter.profile import profile_file
from gmse_core.starter.template import project_text

_READING = {
    "table": (str, "the sheet, R object or zip member"),
    "encoding": (str, "such as cp1250"),
    "separator": (str, "such as ;"),
    "header_row": (int, "the row of column names, from 1"),
}


def add_commands(commands: Any) -> None:
    summary = "Write a commented project file for a data file."
    parser = commands.add_parser("init", help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--output", type=Path, metavar="PROJECT", help="default: FILE's name with .toml, beside it")
    parser.add_argument("--force", action="store_true", help="replace an existing project file")
    for key, (kind, meaning) in _READING.items():
        parser.add_argument(f"--{key.replace('_', '-')}", type=kind, help=meaning)
    parser.set_defaults(run=_init)
    add_command(commands, "check", "List every problem in a project and its data.", _check)


def _init(options: argparse.Namespace) -> None:
    file = options.file.resolve()
    output = options.output or file.with_suffix(".toml")
    if output.resolve() == file:
        raise GmseError("The project file would replace the data file. Name another with --output.")
    if output.exists() and not options.force:
        raise GmseError(f"'{output}' exists already. Name another file with --output, or replace it with --force.")
    reading = {key: getattr(options, key) for key in _READING}
    with progress_shown() as progress:
        progress(0.1, "Reading the file")
        guessed = guess_keys(profile_file(file, Project(**parse_fields(Project, reading))))
    try:
        register = Path(os.path.relpath(file, output.resolve().parent))
    except ValueError:  # on another Windows drive
        register = file
    with replacing(output) as target:
        target.write(project_text({"title": file.stem, "register": register.as_posix(), **reading, **guessed}).encode())
    print(output)
    tell(["The roles in that file are guesses. Read them, then run 'gmse check' on it."])


def _check(options: argparse.Namespace) -> None:
    with progress_shown() as progress:
        engine, notices = check_engine(options.project, progress)
    tell([*opening_notices(engine), *notices])
    print(engine._cells.summary(), "The model converges.")
