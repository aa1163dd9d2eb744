"""A release table in rows and columns, as print, Excel and the page show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gmse_core import limits
from gmse_core.arrays import group
from gmse_core.errors import GmseError, unknown
from gmse_core.release.table import Release


@dataclass(frozen=True, eq=False)
class Layout:
    release: Release
    down: list[list[str]]  # nested dimensions share a column
    across: str
    rows: list[tuple[tuple[str, ...], ...]]  # for each of those columns, the path to the row's level
    levels: list[str]
    places: NDArray[np.int64]  # the table's row in each cell, or -1 for an empty domain

    @property
    def headings(self) -> list[str]:
        return list(map(self.release.heading, self.down))

    @property
    def columns(self) -> list[str]:
        return [self.release.shown(self.across, level) for level in self.levels]

    def labels(self, row: tuple[tuple[str, ...], ...]) -> list[tuple[str, int]]:
        """A row's labels, each with its indent."""
        paths = zip(self.down, row, strict=True)
        return [(self.release.shown(stub[len(path) - 1], path[-1]), len(path) - 1) for stub, path in paths]

    def grid(self, name: str, empty: object = np.nan) -> NDArray[Any]:
        """One of the table's columns, as (rows × columns)."""
        return np.append(self.release.table[name].to_numpy(dtype=object), np.array([empty], dtype=object))[self.places]

    def is_total(self, row: tuple[tuple[str, ...], ...]) -> bool:
        paths = zip(self.down, row, strict=True)
        return any(len(path) < len(stub) or path[0] == self.release.order[stub[0]][-1] for stub, path in paths)

    def texts(self) -> Iterator[list[tuple[str, str, str, str]]]:
        """For each row, each cell's figure, symbol, accuracy and status. A withheld cell has only its symbol."""
        release = self.release
        symbols, language = release.rules.symbols, release.language
        grids = [self.grid(name) for name in release.figures[:2]] + [self.grid("status", "empty")]
        for row in zip(*grids, strict=True):
            cells = []
            for estimate, cv, status in zip(*row, strict=True):
                figure = "" if pd.isna(estimate) else release.text(estimate)
                accuracy = language.say("CV {cv}", cv=language.percent(cv)) if cv > 0 else ""
                cells.append((figure, symbols.get(status, "–"), accuracy, status))
            yield cells


def lay_out(release: Release, across: str | None = None) -> Layout:
    """`across` is the dimension whose levels are the columns: by default the categories."""
    across = across or "category"
    if across not in release.dimensions:
        raise unknown("column variable", across, release.dimensions)
    down = release.stubs([name for name in release.dimensions if name != across])
    column, levels = release.listed([across])
    if len(levels) > limits.LAYOUT_COLUMNS:
        raise GmseError(
            release.language.say(
                "{name} has too many levels for columns. Put it in the rows.", name=release.labels[across]
            )
        )
    lists = list(map(release.listed, down))
    kept = np.flatnonzero(np.min([column, *(place for place, _ in lists)], axis=0) >= 0)
    row, member = group([place[kept] for place, _ in lists], len(kept))
    places = np.full((len(member), len(levels)), -1)
    places[row, column[kept]] = kept
    rows = [tuple(paths[place[first]] for place, paths in lists) for first in kept[member].tolist()]
    return Layout(release, down, across, rows, [level for (level,) in levels], places)
