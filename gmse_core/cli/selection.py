"""A selection as command-line flags, and back."""

import argparse
import re
from collections.abc import Mapping, Sequence
from typing import Any

from gmse_core.cli.common import progress_shown
from gmse_core.domain.conditions import as_filter, in_one_period, make_condition
from gmse_core.domain.crossing import fit_crossing
from gmse_core.domain.filters import Filter
from gmse_core.domain.flags import split_levels
from gmse_core.domain.saved import load_domains
from gmse_core.engine import Engine
from gmse_core.errors import GmseError, unknown


def read_selection(engine: Engine, options: argparse.Namespace) -> dict[str, Any]:
    """The arguments `by`, `where` and `domains` of `Engine.estimate`."""
    domains = load_domains(options.domains) if options.domains else None
    where = _filter(engine, options.where, options.any)
    with progress_shown(options) as progress:
        fit_crossing(engine._fitted, progress, options.by, where)
    return {"by": options.by, "where": where, "domains": domains}


def read_domain(engine: Engine, text: str, named: Mapping[str, Filter]) -> Filter:
    """A saved domain's name, or one condition."""
    if text not in named and "=" not in text:
        raise unknown("domain", text, named, "(give COL=V1,V2, or a name from --domains)")
    return named[text] if text in named else _filter(engine, [text], match_any=False)


def _filter(engine: Engine, texts: Sequence[str], match_any: bool) -> Filter:
    # Flags on one variable add up, so that a level with a comma can have a flag of its own.
    levels: dict[tuple[str, bool], list[str]] = {}
    for text in texts:
        name, exclude, values = _split(text, (*engine.variables, *engine.outcomes))
        levels.setdefault((name, exclude), []).extend(split_levels(values, engine.levels(name)))
    conditions = [
        make_condition(engine._fitted.variable(name), values, exclude) for (name, exclude), values in levels.items()
    ]
    where = as_filter([item for item in conditions if item.variable != engine.period], match_any)
    for item in conditions:
        where = in_one_period(item, where) if item.variable == engine.period else where
    return where


def _split(text: str, variables: Sequence[str]) -> tuple[str, bool, str]:
    names = "".join(f"{re.escape(name)}|" for name in sorted(variables, key=len, reverse=True))
    match = re.fullmatch(rf"({names}[^=]+?)\s*(!?)=(.+)", text, re.DOTALL)
    if not match:
        raise GmseError(f"--where takes COL=V1,V2 or COL!=V1,V2, but got '{text}'.")
    return match[1], bool(match[2]), match[3]
