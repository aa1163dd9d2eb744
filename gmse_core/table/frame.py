"""Lay (domains × categories) arrays out as the long table that users get."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gmse_core.domain.membership import Domains, Label

_TEXT = pd.api.types.pandas_dtype("str")


def by_column(name: str, taken: Collection[str]) -> str:
    """The column of a `by` variable: its name, with underscores added where a result column has it."""
    while name in taken:
        name += "_"
    return name


def long_table(
    domains: Domains,
    categories: Sequence[str] | None,
    columns: Mapping[str, NDArray[Any]],
    notices: Iterable[str] = (),
) -> pd.DataFrame:
    """One row for each domain and category. Arrays are (domains × categories), or (domains × 1)."""
    width = len(categories) if categories else 1
    content: dict[str, Any] = {}
    if domains.names:
        content["domain"] = _texts(domains.names, width)
    for name, label in domains.by.items():
        content[by_column(name, {"category", *content, *columns})] = _texts(label, width)
    keys = list(content)
    if categories:
        content["category"] = _texts(Label(categories, np.tile(np.arange(width), len(domains))), 1)
    for name, values in columns.items():
        content[name] = np.broadcast_to(values, (len(domains), width)).flatten()
    table = pd.DataFrame(content, copy=False)
    table.attrs.update(keys=keys, notices=[*domains.notices, *notices])
    return table


def _texts(label: Label, repeats: int) -> Any:
    return pd.array(list(label.levels), dtype=_TEXT).take(np.repeat(label.codes, repeats))
