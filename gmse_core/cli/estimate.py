"""`gmse estimate`."""

import argparse
from typing import Any

from gmse_core.cli.common import FORMATS, add_command, open_project, print_table
from gmse_core.cli.selection import add_selection, read_selection


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "estimate", "Print totals, GMSE and CV for a selection.", _estimate)
    add_selection(parser)
    parser.add_argument("--format", choices=FORMATS, default="table")


def _estimate(options: argparse.Namespace) -> None:
    engine = open_project(options)
    print_table(engine.estimate(**read_selection(engine, options)), options.format)
