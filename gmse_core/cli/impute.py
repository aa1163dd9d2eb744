"""`gmse impute`."""

import argparse

from gmse_core.cli.common import print_table, progress_shown, tell, teller
from gmse_core.imputing.writing import write_imputed


def impute_command(options: argparse.Namespace) -> None:
    with progress_shown(options) as progress:
        summary, _ = write_imputed(
            options.project, options.output, options.probabilities, options.seed, progress, {}, teller(options)
        )
    print_table(summary, "table")
    tell(options, summary.attrs["notices"])
