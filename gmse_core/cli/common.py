"""What the commands share: opening the project, and printing."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from gmse_core.demo import SYNTHETIC_NOTICE
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.export.delimited import to_csv, to_json
from gmse_core.opening import open_engine, source_files
from gmse_core.progress import Progress

FORMATS = ("table", "csv", "json")


def add_command(
    commands: Any, name: str, summary: str, run: Callable[[argparse.Namespace], int | None]
) -> argparse.ArgumentParser:
    """Add a command that works on a project."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.add_argument(
        "project", nargs="?", type=Path, metavar="PROJECT", help="a project file or a snapshot (default: the demo)"
    )
    parser.set_defaults(run=run)
    return parser


@contextmanager
def progress_shown() -> Iterator[Progress]:
    def show(done: float, step: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{f'{done:4.0%} {step}' if done < 1 else '':<70}\r", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show(1, "")


def opening_notices(engine: Engine) -> list[str]:
    return [SYNTHETIC_NOTICE] * engine.synthetic + list(engine.notices)


def open_project(options: argparse.Namespace) -> Engine:
    with progress_shown() as progress:
        engine = open_engine(options.project, progress)
    tell(opening_notices(engine))
    return engine


def check_output(output: Path | None, project: Path | None) -> None:
    if output and output.resolve() in {path.resolve() for path in source_files(project)}:
        raise GmseError(f"'{output}' is one of the project's own files. Name another with --output.")


def tell(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"Note: {notice}", file=sys.stderr)


def print_table(table: pd.DataFrame, form: str) -> None:
    tell(table.attrs.get("notices", ()))
    if form == "csv":
        sys.stdout.write(to_csv(table))
    elif form == "json":
        sys.stdout.write(to_json(table))
    elif len(table):
        formats = {name: _formatter(name, table[name]) for name in table.select_dtypes("number")}
        print(table.to_string(index=False, formatters=formats, na_rep="-"))


def _formatter(name: str, values: pd.Series) -> Callable[[float], str]:
    if name.startswith(("cv", "coverage")):
        is_rounded = (values.dropna() == values.dropna().round(3)).all()
        return "{:.1%}".format if is_rounded else "{:.2%}".format
    if pd.api.types.is_integer_dtype(values) or values.abs().max() >= 100:
        return "{:,.0f}".format
    return "{:.3g}".format if values.abs().max() <= 1 else "{:.1f}".format
