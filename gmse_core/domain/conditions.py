"""The flat form of a filter, which flags, links and widgets share."""

from collections.abc import Sequence
from dataclasses import dataclass

from gmse_core.domain.filters import Filter


@dataclass(frozen=True)
class Condition:
    variable: str
    levels: tuple[str, ...]
    exclude: bool = False


def as_filter(conditions: Sequence[Condition], match_any: bool = False) -> Filter:
    parts: list[Filter] = []
    for condition in conditions:
        part = {condition.variable: list(condition.levels)}
        parts.append({"not": part} if condition.exclude else part)
    if len(parts) <= 1:
        return parts[0] if parts else {}
    return {"or" if match_any else "and": parts}
