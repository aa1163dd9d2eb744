"""What the commands share: opening the project, and printing."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from gmse_core.demo import SYNTHETIC_NOTICE
from gmse_core.engine import Engine
from gmse_core.errors import GmseError, counted
from gmse_core.export.delimited import to_csv, to_json
from gmse_core.export.files import check_writable
from gmse_core.notes import ranked
from gmse_core.opening import open_engine, source_files
from gmse_core.progress import Progress

_IN_UNITS = {"estimate", "ci_low", "ci_high", "direct", "direct_se", "first", "second", "difference"}


@contextmanager
def progress_shown(options: argparse.Namespace) -> Iterator[Progress]:
    def show(done: float, step: str) -> None:
        if sys.stderr.isatty() and not options.quiet:
            print(f"\r{f'{done:4.0%} {step}' if done < 1 else '':<70}\r", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show(1, "")


def open_project(options: argparse.Namespace) -> Engine:
    with progress_shown(options) as progress:
        engine = open_engine(options.project, progress)
        return engine.of(options.outcome, progress) if getattr(options, "outcome", None) else engine


def data_notes(engine: Engine) -> list[str]:
    return [SYNTHETIC_NOTICE] * engine.synthetic + list(engine.notices)


def check_output(output: Path | None, project: Path | None) -> None:
    if output and output.resolve() in {path.resolve() for path in source_files(project)}:
        raise GmseError(f"'{output}' is one of the project's own files. Name another with --output.")
    if output:
        check_writable(output)


def tell(options: argparse.Namespace, of_data: Iterable[str], of_table: Sequence[str] = ()) -> None:
    """Print the notes that may change a decision, or with --verbose all of them."""
    of_data = list(of_data)
    shown, folded = ([*of_data, *of_table], []) if options.verbose else ranked(of_data, of_table)
    if folded:
        last = f"--verbose gives {counted(len(folded), 'note')} in full."
        shown[-1:] = [f"{shown[-1]} ({last})" if shown else last]
    for note in () if options.quiet else shown:
        print(f"Note: {note}", file=sys.stderr)


def teller(options: argparse.Namespace) -> Callable[[str], None]:
    """Prints a note as soon as it is given."""
    return lambda note: tell(options, [note])


def print_table(table: pd.DataFrame, form: str, has_values: bool = False) -> None:
    """`has_values` says that the figures are in the user's own unit, and are no counts or shares."""
    if form == "csv":
        sys.stdout.write(to_csv(table))
    elif form == "json":
        sys.stdout.write(to_json(table))
    elif len(table):
        formats = {name: _formatter(name, table[name]) for name in table.select_dtypes("number")}
        if has_values:
            from gmse_core.plots import decimals_of  # other tables do without loading Plotly

            formats |= dict.fromkeys(formats.keys() & _IN_UNITS, f"{{:z,.{decimals_of(table)}f}}".format)
            formats |= {name: _squared_error for name in formats if name.startswith(("gmse", "error_"))}
        print(table.to_string(index=False, formatters=formats, na_rep="-"))


def _squared_error(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _formatter(name: str, values: pd.Series) -> Callable[[float], str]:
    if name.startswith(("cv", "coverage")):
        is_rounded = (values.dropna() == values.dropna().round(3)).all()
        return "{:.1%}".format if is_rounded else "{:.2%}".format
    if pd.api.types.is_integer_dtype(values) or values.abs().max() >= 100:
        return "{:,.0f}".format
    return "{:.3g}".format if values.abs().max() <= 1 else "{:.1f}".format
