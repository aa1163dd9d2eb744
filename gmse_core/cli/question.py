"""The flags that say what is asked of each domain."""

import argparse
from typing import Any

from gmse_core.cli.selection import split_levels
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.project.settings import ESTIMATORS
from gmse_core.table.question import MEASURES


def add_question(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--measure", choices=MEASURES, default="total", help="totals, or shares within each domain")
    parser.add_argument(
        "--sum",
        action="append",
        default=[],
        metavar="NAME=C1,C2",
        help="report this sum of categories instead of the single ones; repeatable",
    )
    parser.add_argument(
        "--estimator",
        choices=ESTIMATORS,
        help="the paper's expected values, the multilevel estimate, a random draw for each unit, observed values "
        "kept for the sample, or the office's own imputation; default: the project's, or expected",
    )
    parser.add_argument("--confidence", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")


def read_question(engine: Engine, options: argparse.Namespace) -> dict[str, Any]:
    sums: dict[str, list[str]] = {}
    for text in options.sum:
        name, _, members = text.partition("=")
        if not members:
            raise GmseError(f"--sum takes NAME=C1,C2, but got '{text}'.")
        sums.setdefault(name, []).extend(split_levels(members, engine.categories))
    return {
        "categories": sums or None,
        "measure": options.measure,
        "estimator": options.estimator,
        "confidence": options.confidence,
    }
