"""The flags that say what is asked of each domain."""

import argparse
from typing import Any

from gmse_core.domain.flags import split_levels
from gmse_core.engine import Engine
from gmse_core.errors import GmseError


def read_question(engine: Engine, options: argparse.Namespace) -> dict[str, Any]:
    sums: dict[str, list[str]] = {}
    for text in options.sum:
        name, _, members = text.partition("=")
        if not (members or text in engine._project.sums):
            raise GmseError(f"--sum takes NAME=C1,C2 or the name of one of the project's 'sums', but got '{text}'.")
        sums.setdefault(name, []).extend(
            split_levels(members, engine.categories) if members else engine._project.sums[name]
        )
    among = [category for text in options.among for category in split_levels(text, engine.categories)]
    return {
        "categories": sums or None,
        "measure": options.measure,
        "among": among if options.among else None,
        "estimator": options.estimator,
        "confidence": options.confidence,
    }
