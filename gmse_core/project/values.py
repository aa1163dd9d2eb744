"""Checks of a setting's type. Each takes the key and its value, and returns the value in its one form."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from itertools import pairwise
from math import inf, isfinite
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.text import level_text


def wrong(key: str, expected: str, value: object) -> GmseError:
    return GmseError(f"The setting '{key}' must be {expected}, but it is {quoted([value])}.")


def text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise wrong(key, "a text in quotes", value)
    return value


def names(key: str, value: object) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not pd.api.types.is_list_like(names) or isinstance(names, Mapping):
        raise wrong(key, 'a list of column names, such as ["age", "gender"]', value)
    return tuple(dict.fromkeys(text(key, name) for name in names))  # type: ignore[attr-defined]


def one_or_more(key: str, value: object) -> str | tuple[str, ...]:
    found = names(key, value) if isinstance(value, list | tuple) and value else (text(key, value),)
    return found if len(found) > 1 else found[0]


def column_or_columns(key: str, value: object) -> object:
    """A column, or a table with one for each category."""
    if not isinstance(value, Mapping):
        return text(key, value)
    found = each(text)(key, value)
    if len(found) < 2 or len(set(found.values())) < len(found):
        raise wrong(key, 'a column of its own for each category, such as { Yes = "p_yes", No = "p_no" }', value)
    return found


def levels(key: str, value: object) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        raise wrong(key, 'a list of values, such as ["NA", "99"]', value)
    return tuple(level_text(level) or "" for level in value)


def limits(key: str, value: object) -> dict[str, float]:
    """A range with both its ends, as a filter has it."""
    ends = dict(value) if isinstance(value, Mapping) else {}
    are_numbers = all(isinstance(end, Real) and not isinstance(end, bool) and isfinite(end) for end in ends.values())
    if not (ends and are_numbers and ends.keys() <= {"min", "max"}):
        raise wrong(key, "a range with a number as 'min', as 'max' or as both, such as { max = 9000 }", value)
    if ends.get("min", -inf) > ends.get("max", inf):
        raise GmseError(f"In '{key}', 'min' is above 'max', so no value is in the range. Swap them.")
    return {end: float(number) for end, number in ends.items()}


def members(key: str, value: object) -> object:
    """Of a sum: a list of categories, or a range of a quantity."""
    return limits(key, value) if isinstance(value, Mapping) else levels(key, value)


def data(key: str, value: object) -> Path | pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise wrong(key, "the path of a file, or a pandas DataFrame", value)
    if control := re.search(r"[\x07-\r]", str(value)):
        letter = "abtnvfr"[ord(control[0]) - 7]
        raise GmseError(
            f"The path in '{key}' has \\{letter}, which double quotes turn into a control character. Write a Windows "
            r"path in single quotes, as in 'data\register.csv', or with forward slashes."
        )
    return Path(value)


def data_by_period(key: str, value: object) -> object:
    """One table, or one for each period."""
    if isinstance(value, Mapping) and not (value and all(map(level_text, value))):
        raise wrong(key, 'a file for each period, such as { 2022 = "a.csv", 2023 = "b.csv" }', value)
    return each(data)(key, value) if isinstance(value, Mapping) else data(key, value)


def whole(least: int) -> Callable[[str, object], int]:
    def parse(key: str, value: object) -> int:
        if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
            raise wrong(key, f"a whole number, {least} or more", value)
        return int(value)

    return parse


def choice(*choices: str) -> Callable[[str, object], str]:
    def parse(key: str, value: object) -> str:
        if not isinstance(value, str) or value not in choices:
            raise wrong(key, f"one of {', '.join(map(repr, choices))}", value)
        return value

    return parse


def each(parse: Callable[[str, object], object]) -> Callable[[str, object], dict[str, object]]:
    def parse_table(key: str, value: object) -> dict[str, object]:
        if not isinstance(value, Mapping):
            raise wrong(key, "a table, such as { name = ... }", value)
        return {str(level_text(name)): parse(f"{key}.{name}", item) for name, item in value.items()}

    return parse_table


def setting(parse: Callable[[str, object], object], default: object = None) -> Any:
    """A dataclass field that `parse_fields` fills."""
    return field(default_factory=lambda: default, metadata={"parse": parse})


def level(key: str, value: object) -> str:
    if not isinstance(value, str | Real):
        raise wrong(key, "a text in quotes", value)
    return level_text(value) or ""


def path(key: str, value: object) -> Path:
    found = data(key, value)
    if not isinstance(found, Path):
        raise wrong(key, "the path of a file", "a DataFrame")
    return found


def language(key: str, value: object) -> str | Path:
    return (
        path(key, value) if isinstance(value, os.PathLike) or text(key, value).lower().endswith(".po") else str(value)
    )


def fraction(key: str, value: object) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) <= 1:
        raise wrong(key, "a fraction above 0 and up to 1, such as 0.25 for 25%", value)
    return float(value)


def switch(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise wrong(key, "true or false", value)
    return value


def rising(key: str, value: object) -> tuple[float, ...]:
    if isinstance(value, list | tuple) and value and all(isinstance(item, Real) and isfinite(item) for item in value):
        numbers = tuple(map(float, value))
        if all(low < high for low, high in pairwise(numbers)):
            return numbers
    raise wrong(key, "a list of rising numbers, such as [18, 40, 65]", value)


def name_groups(key: str, value: object) -> tuple[tuple[str, ...], ...]:
    if not isinstance(value, list | tuple) or any(isinstance(item, str) or len(names(key, item)) < 2 for item in value):
        raise wrong(key, 'a list of lists of two or more names, such as [["age", "gender"]]', value)
    return tuple(names(key, item) for item in value)


def parse_fields(kind: type, keys: Mapping[str, object], within: str = "") -> dict[str, Any]:
    """Check each key against the `setting` of that name in the dataclass `kind`. None means not given."""
    parsers = {item.name: item for item in fields(kind) if "parse" in item.metadata}
    parsed = {}
    for key, value in keys.items():
        if key not in parsers:
            raise unknown("key", key, parsers, f"in '{within}'" if within else "")
        if value is not None:
            parsed[parsers[key].name] = parsers[key].metadata["parse"](f"{within}.{key}" if within else key, value)
    return parsed
