"""`gmse validate`."""

import argparse
from typing import Any

from gmse_core.cli.common import FORMATS, add_command, open_project, print_table, progress_shown, tell
from gmse_core.cli.question import add_question, read_question
from gmse_core.cli.selection import add_selection, read_selection
from gmse_core.validation.replicates import METHODS
from gmse_core.validation.verdict import verdicts


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "validate", "Check the errors by resampling, or on held-out units.", _validate)
    parser.add_argument("--method", choices=METHODS, required=True)
    parser.add_argument(
        "--replicates",
        type=int,
        metavar="N",
        help="default: 1000; for monte-carlo 10000, as 100 × 100; for multilevel 200",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--workers", type=int, metavar="N", help="default: all cores; the result is the same")
    add_selection(parser)
    add_question(parser)
    parser.add_argument("--format", choices=FORMATS, default="table")


def _validate(options: argparse.Namespace) -> None:
    engine = open_project(options)
    arguments = read_selection(engine, options) | read_question(engine, options)
    run = {"replicates": options.replicates, "seed": options.seed, "workers": options.workers}
    with progress_shown() as progress:
        table = engine.validate(options.method, **run, **arguments, progress=progress)
    print_table(table, options.format)
    tell(verdict.sentence for verdict in verdicts(options.method, table))
