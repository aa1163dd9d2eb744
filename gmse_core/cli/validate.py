"""`gmse validate`."""

import argparse
import sys

from gmse_core.cli.common import data_notes, open_project, print_table, progress_shown, tell
from gmse_core.cli.question import read_question
from gmse_core.cli.selection import read_selection
from gmse_core.validation.verdict import FORMULA_ONLY, verdicts


def validate_command(options: argparse.Namespace) -> None:
    engine = open_project(options)
    arguments = read_selection(engine, options) | read_question(engine, options).keywords
    run = {"replicates": options.replicates, "seed": options.seed, "workers": options.workers}
    with progress_shown(options) as progress:
        table = engine.validate(options.method, **run, **arguments, progress=progress)
    print_table(table, options.format)
    sentences = [verdict.sentence for verdict in verdicts(options.method, table)]
    if options.method != "holdout":
        sentences.append(FORMULA_ONLY)
    for sentence in () if options.quiet else sentences:
        print(f"Note: {sentence}", file=sys.stderr)
    tell(options, data_notes(engine), table.attrs["notices"])
