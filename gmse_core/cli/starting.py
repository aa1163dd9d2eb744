"""`gmse init` and `gmse check`."""

import argparse
import os
from pathlib import Path

from gmse_core.checking import check_engine
from gmse_core.cli.common import data_notes, progress_shown, tell
from gmse_core.cli.parser import READING
from gmse_core.errors import GmseError, counted
from gmse_core.export.files import replacing
from gmse_core.project.settings import Project
from gmse_core.project.values import parse_fields
from gmse_core.publication.programme import check_tables
from gmse_core.starter.guess import guess_keys, why_no_outcome
from gmse_core.starter.profile import profile_file
from gmse_core.starter.template import project_text


def init_command(options: argparse.Namespace) -> None:
    file = options.file.resolve()
    output = options.output or file.with_suffix(".toml")
    if output.resolve() == file:
        raise GmseError("The project file would replace the data file. Name another with --output.")
    if output.exists() and not options.force:
        raise GmseError(f"'{output}' exists already. Name another file with --output, or replace it with --force.")
    reading = {key: getattr(options, key) for key in READING}
    with progress_shown(options) as progress:
        progress(0.1, "Reading the file")
        profile = profile_file(file, Project(**parse_fields(Project, reading)))
        guessed = guess_keys(profile)
    try:
        register = Path(os.path.relpath(file, output.resolve().parent))
    except ValueError:  # on another Windows drive
        register = file
    with replacing(output) as target:
        target.write(project_text({"title": file.stem, "register": register.as_posix(), **reading, **guessed}).encode())
    print(output)
    if "outcome" not in guessed:
        options.verbose = True  # the fix is in the note's last sentence
        tell(options, [f"{why_no_outcome(profile)} Check the data file, or fill in 'outcome' yourself."])
    tell(options, ["The roles in that file are guesses: read them, then run 'gmse check' on it."])


def check_command(options: argparse.Namespace) -> None:
    with progress_shown(options) as progress:
        engine, notices = check_engine(options.project, progress)
    tables = check_tables(engine._fitted, engine._project.tables)
    options.verbose = True  # a check is for hearing everything
    tell(options, [*data_notes(engine), *notices])
    print(
        engine._cells.summary(),
        "The model converges.",
        *[f"{counted(len(tables), 'table')} can be published."] * bool(tables),
    )
