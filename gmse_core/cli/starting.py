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
    paths = {key: path.resolve() for key, path in (("register", file), ("sample_file", options.sample)) if path}
    if output.resolve() in paths.values():
        raise GmseError("The project file would replace the data file. Name another with --output.")
    if output.exists() and not options.force:
        raise GmseError(f"'{output}' exists already. Name another file with --output, or replace it with --force.")
    reading = {key: getattr(options, key) for key in READING}
    with progress_shown(options) as progress:
        progress(0.1, "Reading the file")
        profile = profile_file(file, Project(**parse_fields(Project, reading)))
        sample = options.sample and profile_file(options.sample, Project(encoding=reading["encoding"]))
        guessed = guess_keys(profile, sample)
    files = {key: _seen_from(output, path) for key, path in paths.items()}
    with replacing(output) as target:
        target.write(project_text({"title": file.stem, **files, **reading, **guessed}).encode())
    print(output)
    if "outcome" not in guessed:
        options.verbose = True  # the fix is in the note's last sentence
        tell(options, [f"{why_no_outcome(profile, sample)} Check the data file, or fill in 'outcome' yourself."])
    if "linked" in guessed:
        tell(options, ["The two files share no id, so they are taken as a table of counts and an unlinked survey."])
    tell(options, ["The roles in that file are guesses: read them, then run 'gmse check' on it."])


def _seen_from(project: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, project.resolve().parent)).as_posix()
    except ValueError:  # on another Windows drive
        return file.as_posix()


def check_command(options: argparse.Namespace) -> None:
    with progress_shown(options) as progress:
        engine, notices = check_engine(options.project, progress)
        engines = [engine.of(name, progress) for name in engine.outcomes]
    tables = check_tables(engine._fitted, engine._project.tables)
    options.verbose = True  # a check is for hearing everything
    tell(options, dict.fromkeys([*(note for own in engines for note in data_notes(own)), *notices]))
    print(
        engine._cells.summary(),
        "The model converges." if len(engines) == 1 else f"The models of the {len(engines)} outcomes converge.",
        *[f"{counted(len(tables), 'table')} can be published."] * bool(tables),
    )
