"""`gmse impute`."""

import argparse

from gmse_core.cli.common import print_table, progress_shown, tell
from gmse_core.imputing.writing import impute


def impute_command(options: argparse.Namespace) -> None:
    with progress_shown(options) as progress:
        summary = impute(
            options.project, options.output, probabilities=options.probabilities, seed=options.seed, progress=progress
        )
    print_table(summary, "table")
    tell(options, summary.attrs["notices"])
