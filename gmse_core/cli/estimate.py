"""`gmse estimate`."""

import argparse
from typing import Any

from gmse_core.cli.common import FORMATS, add_command, open_project, print_table, tell
from gmse_core.cli.question import add_question, read_question
from gmse_core.cli.selection import add_selection, read_domain, read_selection
from gmse_core.errors import GmseError
from gmse_core.table.notices import CLEAR_GAIN


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "estimate", "Print totals, GMSE and CV for a selection.", _estimate)
    add_selection(parser)
    add_question(parser)
    parser.add_argument("--components", action="store_true", help="add the parts of gmse_full")
    parser.add_argument(
        "--difference",
        nargs=2,
        metavar=("FIRST", "SECOND"),
        help="print FIRST less SECOND instead; each is COL=V1,V2 or a name from --domains",
    )
    parser.add_argument("--format", choices=FORMATS, default="table")


def _estimate(options: argparse.Namespace) -> None:
    engine = open_project(options)
    selection, question = read_selection(engine, options), read_question(engine, options)
    if options.difference:
        if options.components:
            raise GmseError("--components is not available with --difference. Leave one of them out.")
        named = selection.pop("domains") or {}
        first, second = (read_domain(engine, text, named) for text in options.difference)
        table = engine.difference(first, second, **selection, **question)
    else:
        table = engine.estimate(**selection, **question, components=options.components)
    print_table(table, options.format)
    if (gain := table.attrs.get("multilevel_gain", 0)) >= CLEAR_GAIN:
        tell([f"With --estimator multilevel, this table's errors would be {gain:.0%} smaller."])
