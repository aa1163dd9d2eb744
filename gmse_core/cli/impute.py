"""`gmse impute`."""

import argparse
from typing import Any

from gmse_core.cli.common import add_command, print_table, progress_shown
from gmse_core.imputing.writing import impute


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "impute", "Write the register with a value of the outcome in every row.", _impute)
    parser.add_argument(
        "--output", required=True, metavar="FILE", help="a .parquet or .csv file; for a database, a new table's name"
    )
    parser.add_argument("--probabilities", action="store_true", help="add each category's probability")
    parser.add_argument("--seed", type=int, metavar="N", help="default: the project's")


def _impute(options: argparse.Namespace) -> None:
    with progress_shown() as progress:
        summary = impute(
            options.project, options.output, probabilities=options.probabilities, seed=options.seed, progress=progress
        )
    print_table(summary, "table")
