"""A selection as the command's flags, and those as a line for the shell."""

import os
import re
import shlex
from collections.abc import Callable, Sequence

from gmse_core.domain.conditions import Condition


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


def selection_flags(
    levels: Callable[[str], Sequence[str]], by: Sequence[str], conditions: Sequence[Condition], match_any: bool
) -> list[str]:
    flags = [part for name in by for part in flag("--by", name)]
    for condition in conditions:
        joined = ",".join(condition.levels)
        unambiguous = split_levels(joined, levels(condition.variable)) == list(condition.levels)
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
