"""`gmse estimate`."""

import argparse

from gmse_core.cli.common import data_notes, open_project, print_table, tell
from gmse_core.cli.question import read_question
from gmse_core.cli.selection import read_domain, read_selection
from gmse_core.errors import GmseError
from gmse_core.table.estimators import ESTIMATORS
from gmse_core.table.notices import CLEAR_GAIN


def estimate_command(options: argparse.Namespace) -> None:
    engine = open_project(options)
    selection, asked = read_selection(engine, options), read_question(engine, options)
    if options.difference:
        if options.components:
            raise GmseError("--components is not available with --difference. Leave one of them out.")
        named = selection.pop("domains") or {}
        first, second = (read_domain(engine, text, named) for text in options.difference)
        table = engine.difference(first, second, **selection, **asked.keywords)
    else:
        table = engine.estimate(**selection, **asked.keywords, components=options.components)
    print_table(table, options.format, has_values=engine._question(asked).has_values)
    notes = list(table.attrs["notices"])
    is_bound = ESTIMATORS[asked.estimator or engine.estimator].is_bound
    if (gain := table.attrs.get("multilevel_gain", 0)) >= CLEAR_GAIN and not is_bound:
        advice = f"With --estimator multilevel, this table's errors would be {gain:.0%} smaller."
        notes.insert(0, advice)
    tell(options, data_notes(engine), notes)
