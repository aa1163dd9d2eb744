"""A release table in rows and columns, as print, Excel and the page show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gmse_core import limits
from gmse_core.errors import GmseError, unknown
from gmse_core.release.publishing import Release


@dataclass(frozen=True, eq=False)
class Layout:
    release: Release
    down: list[str]
    across: str
    rows: list[tuple[str, ...]]
    columns: list[str]
    places: NDArray[np.int64]  # the table's row in each cell, or -1 for an empty domain

    def grid(self, name: str, empty: object = np.nan) -> NDArray[Any]:
        """One of the table's columns, as (rows × columns)."""
        return np.append(self.release.table[name].to_numpy(dtype=object), np.array([empty], dtype=object))[self.places]

    def is_total(self, labels: tuple[str, ...]) -> bool:
        return any(label == self.release.totals[name] for name, label in zip(self.down, labels, strict=True))

    def texts(self) -> Iterator[list[tuple[str, str, str, str]]]:
        """For each row, each cell's figure, symbol, accuracy and status. A withheld cell has only its symbol."""
        release = self.release
        symbols, number = release.rules.symbols, "{:.1%}" if release.share else "{:,.0f}"
        grids = [self.grid(name) for name in release.figures[:2]] + [self.grid("status", "empty")]
        for row in zip(*grids, strict=True):
            cells = []
            for estimate, cv, status in zip(*row, strict=True):
                figure = "" if pd.isna(estimate) else number.format(estimate)
                accuracy = f"CV {cv:.1%}" if cv > 0 else ""
                cells.append((figure, symbols.get(status, "–"), accuracy, status))
            yield cells


def lay_out(release: Release, across: str | None = None) -> Layout:
    """`across` is the dimension whose levels are the columns: by default the categories."""
    across, table = across or "category", release.table
    if across not in release.dimensions:
        raise unknown("column variable", across, release.dimensions)
    down = [name for name in release.dimensions if name != across]
    codes = {name: _codes(release, name) for name in release.dimensions}
    if len(codes[across][1]) > limits.LAYOUT_COLUMNS:
        raise GmseError(f"'{across}' has too many levels for columns; {limits.LAYOUT_COLUMNS} fit. Put it in the rows.")
    keys = np.column_stack([codes[name][0] for name in down] or [np.zeros(len(table), dtype=int)])
    distinct, row = np.unique(keys, axis=0, return_inverse=True)
    places = np.full((len(distinct), len(codes[across][1])), -1)
    places[row.ravel(), codes[across][0]] = np.arange(len(table))
    rows = [tuple(codes[name][1][code] for name, code in zip(down, key, strict=False)) for key in distinct]
    return Layout(release, down, across, rows, codes[across][1], places)


def _codes(release: Release, name: str) -> tuple[NDArray[np.int8], list[str]]:
    levels = release.levels(name)
    return pd.Categorical(release.table[name], levels).codes, levels
