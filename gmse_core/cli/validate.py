"""`gmse validate`."""

import argparse
import sys

from gmse_core.cli.common import data_notes, open_project, print_table, progress_shown, tell
from gmse_core.cli.question import read_question
from gmse_core.cli.selection import read_selection
from gmse_core.validation.verdict import verdicts


def validate_command(options: argparse.Namespace) -> None:
    engine = open_project(options)
    arguments = read_selection(engine, options) | read_question(engine, options)
    run = {"replicates": options.replicates, "seed": options.seed, "workers": options.workers}
    with progress_shown(options) as progress:
        table = engine.validate(options.method, **run, **arguments, progress=progress)
    print_table(table, options.format)
    for verdict in () if options.quiet else verdicts(options.method, table):
        print(f"Note: {verdict.sentence}", file=sys.stderr)
    tell(options, data_notes(engine), table.attrs["notices"])
