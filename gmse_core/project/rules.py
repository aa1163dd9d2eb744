"""Combinations that cannot occur, as the key `impossible` declares them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmse_core.project import values
from gmse_core.project.values import setting
from gmse_core.text import level_text

_EXAMPLE = '[{ where = { age_class = ["0-17"] }, categories = ["Degree"] }]'


def _filter(key: str, value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping) or not value:
        raise values.wrong(key, 'a filter, such as { age_class = ["0-17"] }', value)
    # As plain data, which a snapshot can hold.
    return json.loads(json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item)))


def _categories(key: str, value: object) -> tuple[str, ...]:
    return values.levels(key, value) if isinstance(value, list | tuple) else (level_text(value) or "",)


@dataclass(frozen=True)
class Impossible:
    where: Mapping[str, Any] = setting(_filter)
    categories: tuple[str, ...] = setting(_categories, ())


def parse_rules(key: str, value: object) -> tuple[Impossible, ...]:
    if isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value):
        rules = tuple(Impossible(**values.parse_fields(Impossible, item, key)) for item in value)
        if all(rule.where and rule.categories for rule in rules):
            return rules
    raise values.wrong(key, f"a list of filters with their categories, such as {_EXAMPLE}", value)
