"""The flags that say what is asked of each domain."""

import argparse
from contextlib import suppress
from typing import Any

from gmse_core.asked import Asked
from gmse_core.domain.conditions import parse_range
from gmse_core.domain.flags import split_levels
from gmse_core.engine import Engine
from gmse_core.errors import GmseError


def read_question(engine: Engine, options: argparse.Namespace) -> Asked:
    among = [category for text in options.among for category in split_levels(text, engine.categories)]
    return Asked.of(
        _sums(engine, options) or None,
        options.measure,
        among if options.among else None,
        options.estimator,
        options.confidence,
    )


def _sums(engine: Engine, options: argparse.Namespace) -> dict[str, Any]:
    """By name: the categories of each sum, or their values."""
    values = _values(options)
    sums: dict[str, Any] = {}
    for text in options.sum:
        name, _, members = text.partition("=")
        if name in values and not members:
            sums[name] = values[name]
        elif name in values:
            raise GmseError(f"The sum '{name}' has both a list and values. Give each of its categories with --value.")
        elif engine._project.has_quantity and (members or text in engine._project.sums):
            sums[name] = parse_range(members) if members else engine._project.sums[name]
        elif members or text in engine._project.sums:
            listed = split_levels(members, engine.categories) if members else engine._project.sums[name]
            sums.setdefault(name, []).extend(listed)
        else:
            raise GmseError(
                f"--sum takes NAME=C1,C2 or the name of one of the project's 'sums', but got '{text}'. "
                "A new name alone needs --value after it."
            )
    return sums


def _values(options: argparse.Namespace) -> dict[str, dict[str, float]]:
    """The categories' values, by the name of the --sum that they follow."""
    values: dict[str, dict[str, float]] = {}
    for own_sum, text in options.value:
        if own_sum is None:
            raise GmseError("--value belongs to the --sum before it, as in --sum Years --value Primary=5. Add one.")
        name, (category, value) = own_sum.partition("=")[0], _split_value(text)
        if category in values.setdefault(name, {}):
            raise GmseError(f"In the sum '{name}', '{category}' has two values. Remove one --value.")
        values[name][category] = value
    return values


def _split_value(text: str) -> tuple[str, float]:
    """A number has no equals sign, so the category before it may hold any character."""
    category, sign, number = text.rpartition("=")
    with suppress(ValueError):
        if sign:
            return category, float(number)
    raise GmseError(f"--value takes CATEGORY=NUMBER with a decimal point, such as Primary=5.5, but got '{text}'.")
