"""Filters are plain data, so that the same one serves in Python, a file, a link and a command.

{"gender": ["Female"], "province": ["1", "2"]}     all keys must hold; any of a key's levels
{"income": {"min": 0, "max": 9000}}                a range of a numeric variable, with both ends
{"or": [filter, ...]}   {"and": [filter, ...]}   {"not": filter}
"""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.arrays import Mask
from gmse_core.cells.data import Cells, Variable, Variables
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.text import level_key, level_text, tidy

Filter = Mapping[str, Any]


def select(cells: Cells | Variables, where: Filter | None, depth: int = 0) -> Mask:
    """Which cells pass the filter."""
    mask = np.ones(len(cells), dtype=bool)
    if where is None:
        return mask
    if not isinstance(where, Mapping):
        raise GmseError(f'A filter looks like {{"gender": ["Female"]}}, but this one is {quoted([where])}.')
    if depth > limits.FILTER_DEPTH:
        raise GmseError(f"A filter may be nested {limits.FILTER_DEPTH} deep. Simplify this one.")
    for key, value in where.items():
        if not is_operator(key, value):
            if key in ("and", "or", "not") and key not in cells.variables:
                raise GmseError(f"'{key}' takes {'a filter' if key == 'not' else 'a list of filters'}.")
            variable = cells.variable(key)
            if isinstance(cells, Cells):
                cells.check_whole(key)
            if isinstance(value, Mapping) and isinstance(cells, Cells) and cells.has_means:
                raise TypeError("A range needs the units' exact numbers: take the cells from `Fitted.within`.")
            mask &= (
                _in_range(variable, value)
                if isinstance(value, Mapping)
                else _chosen_levels(variable, value).take(variable.codes)
            )
        elif key == "not":
            mask &= ~select(cells, value, depth + 1)
        else:
            parts = [select(cells, part, depth + 1) for part in value]
            mask &= np.any(parts, axis=0) if key == "or" else np.all(parts, axis=0)
    return mask


def range_ends(filters: Iterable[object], depth: int = 0) -> dict[str, list[float]]:
    """For each variable that has a range: the numbers from which on a unit is in one, or no longer is.

    What is not valid in a filter is passed over, and left for `select` to refuse.
    """
    found: dict[str, list[float]] = {}
    for where in filters if depth <= limits.FILTER_DEPTH else ():
        for key, value in where.items() if isinstance(where, Mapping) else ():
            if is_operator(key, value):
                for name, ends in range_ends([value] if key == "not" else value, depth + 1).items():
                    found.setdefault(name, []).extend(ends)
            elif isinstance(value, Mapping):
                given = [(end, float(number)) for end, number in value.items() if isinstance(number, Real)]
                ends = [number if end == "min" else math.nextafter(number, math.inf) for end, number in given]
                found.setdefault(key, []).extend(ends)
    return found


def is_operator(key: str, value: object) -> bool:
    """An operator holds filters, where a variable of the same name would hold levels."""
    if key == "not":
        return isinstance(value, Mapping)
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return key in ("and", "or") and is_list and all(isinstance(part, Mapping) for part in value)  # type: ignore[attr-defined]


def as_list(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def _in_range(variable: Variable, ends: Mapping[str, Any]) -> Mask:
    if variable.values is None:
        raise GmseError(
            f"'{variable.name}' is not numeric, so it has no ranges. Filter it with a list of its levels, such as "
            f"{quoted(variable.levels, 2)}, or add it to the project's 'numeric'."
        )
    if not set(ends) <= {"min", "max"} or not all(isinstance(end, Real) and end == end for end in ends.values()):
        raise GmseError(
            f"A range of '{variable.name}' has a number as 'min', as 'max' or as both, not {quoted([ends])}."
        )
    return (variable.values >= ends.get("min", -np.inf)) & (variable.values <= ends.get("max", np.inf))


def _chosen_levels(variable: Variable, value: object) -> Mask:
    chosen, known = np.zeros(len(variable.levels), dtype=bool), variable.positions
    # A filter may list thousands of levels, nearly always spelt exactly.
    found = [known[item] if type(item) is str and item in known else _find(variable, item) for item in as_list(value)]
    chosen[found] = True
    return chosen


def _find(variable: Variable, value: object) -> int:
    level = level_text(value)
    if level and level not in variable.positions:
        # Another spelling, such as one that the register's own levels were merged from.
        alike = [other for other in variable.levels if level_key(other) == level_key(level)]
        level = alike[0] if len(alike) == 1 else tidy(level)
    if level not in variable.positions:
        hint = "" if variable.values is None else " (a number, which is also filtered by a range)"
        raise unknown("level", level, variable.levels, f"of '{variable.name}'{hint}")
    return variable.positions[str(level)]
