"""A selection as command-line flags, and back."""

import argparse
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gmse_core.domain.conditions import Condition, as_filter, make_condition
from gmse_core.domain.filters import Filter
from gmse_core.domain.saved import load_domains
from gmse_core.engine import Engine
from gmse_core.errors import GmseError, unknown


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", action="append", default=[], metavar="COL", help="break down by COL; repeatable")
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COL=V1,V2",
        help="keep these levels, or all but these with COL!=V1,V2, or a range of a number with COL=18..64; repeatable",
    )
    parser.add_argument("--any", action="store_true", help="keep units that pass any --where, not all of them")
    parser.add_argument("--domains", type=Path, metavar="FILE", help="named domains, as the Compare page saves them")


def read_selection(engine: Engine, options: argparse.Namespace) -> dict[str, Any]:
    """The arguments `by`, `where` and `domains` of `Engine.estimate`."""
    domains = load_domains(options.domains) if options.domains else None
    return {"by": options.by, "where": _filter(engine, options.where, options.any), "domains": domains}


def read_domain(engine: Engine, text: str, named: Mapping[str, Filter]) -> Filter:
    """A saved domain's name, or one condition."""
    if text not in named and "=" not in text:
        raise unknown("domain", text, named, "(give COL=V1,V2, or a name from --domains)")
    return named[text] if text in named else _filter(engine, [text], match_any=False)


def _filter(engine: Engine, texts: Sequence[str], match_any: bool) -> Filter:
    # Flags on one variable add up, so that a level with a comma can have a flag of its own.
    levels: dict[tuple[str, bool], list[str]] = {}
    for text in texts:
        name, exclude, values = _split(text, engine.variables)
        levels.setdefault((name, exclude), []).extend(split_levels(values, engine.levels(name)))
    return as_filter(
        [make_condition(engine._cells.variable(name), values, exclude) for (name, exclude), values in levels.items()],
        match_any,
    )


def _split(text: str, variables: Sequence[str]) -> tuple[str, bool, str]:
    names = "".join(f"{re.escape(name)}|" for name in sorted(variables, key=len, reverse=True))
    match = re.fullmatch(rf"({names}[^=]+?)\s*(!?)=(.+)", text, re.DOTALL)
    if not match:
        raise GmseError(f"--where takes COL=V1,V2 or COL!=V1,V2, but got '{text}'.")
    return match[1], bool(match[2]), match[3]


def split_levels(text: str, known: Sequence[str]) -> list[str]:
    """Split at commas, except those that are part of a known level."""
    pieces, levels = text.split(","), []
    with_comma = {level for level in known if "," in level}
    most = 1 + max((level.count(",") for level in with_comma), default=0)
    while pieces:
        length = next((n for n in range(most, 1, -1) if ",".join(pieces[:n]).strip() in with_comma), 1)
        levels.append(",".join(pieces[:length]).strip())
        pieces = pieces[length:]
    return levels


def selection_flags(engine: Engine, by: Sequence[str], conditions: Sequence[Condition], match_any: bool) -> list[str]:
    flags = [part for name in by for part in flag("--by", name)]
    for condition in conditions:
        joined = ",".join(condition.levels)
        unambiguous = split_levels(joined, engine.levels(condition.variable)) == list(condition.levels)
        for values in [joined] if unambiguous else condition.levels:
            flags += flag("--where", f"{condition.variable}{'!' * condition.exclude}={values}")
    return flags + ["--any"] * (match_any and len(conditions) > 1)


def flag(name: str, value: str) -> list[str]:
    return [f"{name}={value}"] if value.startswith("-") else [name, value]


def command_line(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """The words, quoted for this machine's shell."""
    if not windows:
        return shlex.join(words)
    return " ".join(map(_windows_word, words))


def _windows_word(word: str) -> str:
    """Double quotes suit both of Windows' shells. What PowerShell would expand in them gets its single quotes."""
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    if re.search('[$`"“”„]', word):
        return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
    return f'"{word}"'
