"""What a filter says: its variables, and its meaning in words. `cells.selection` applies it."""

from collections.abc import Mapping

from gmse_core.cells.selection import Filter, as_list, is_operator, select
from gmse_core.text import level_text

__all__ = ["Filter", "as_list", "describe", "is_operator", "select", "variables_of"]


def variables_of(where: Filter | None) -> list[str]:
    """The variables that a valid filter mentions."""
    names: list[str] = []
    for key, value in (where or {}).items():
        if is_operator(key, value):
            names += [name for part in ([value] if key == "not" else value) for name in variables_of(part)]
        else:
            names.append(key)
    return list(dict.fromkeys(names))


def describe(where: Filter | None, nested: bool = False) -> str:
    """A valid filter in words."""
    parts = []
    for key, value in (where or {}).items():
        if not is_operator(key, value):
            parts.append(_describe_condition(key, value, "is"))
        elif key != "not":
            text = f" {key} ".join(describe(part, nested=len(value) > 1) for part in value)
            parts.append(f"({text})" if key == "or" and len(value) > 1 and (nested or len(where or {}) > 1) else text)
        elif len(value) == 1 and not is_operator(*(condition := next(iter(value.items())))):
            parts.append(_describe_condition(condition[0], condition[1], "is not"))
        else:
            parts.append(f"not ({describe(value)})")
    text = " and ".join(parts) or "all units"
    return f"({text})" if nested and len(parts) > 1 else text


def _describe_condition(name: str, value: object, verb: str) -> str:
    if isinstance(value, Mapping):
        words = {"min": "from", "max": "up to"}
        return f"{name} {verb} " + (
            " ".join(f"{words[end]} {value[end]:,.12g}" for end in words if end in value) or "known"
        )
    levels = [str(level_text(level)) for level in as_list(value)]
    if len(levels) == 1:
        return f"{name} {verb} {levels[0]}"
    more = f" and {len(levels) - 6:,} more" if len(levels) > 6 else ""
    return f"{name} {verb} one of [{', '.join(levels[:6])}{more}]"
