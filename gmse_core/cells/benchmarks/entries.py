"""The figures of a printed table, each with its domain and category; and what the register says of those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.cells.benchmarks.names import ALL, Names
from gmse_core.cells.data import Benchmarks, Cells
from gmse_core.errors import quoted

# A level's code for each variable, and last the category's.
Key = tuple[int, ...]


class Entry(NamedTuple):
    row: int  # from 1
    key: Key
    parts: tuple[str, ...]  # for each code of the key: the part of that merged level, or "" for all of it
    text: str
    value: float  # NaN where there is none


class Facts(NamedTuple):
    """For each of some keys. Without a single category, a key is taken to be of all."""

    size: Floats  # the domain's
    given: Floats  # the sampled and known units in the category
    expected: Floats  # a rough total, from the domain's own sample
    possible: Mask  # (keys × categories): those that can occur in the domain


@dataclass(frozen=True, eq=False)
class Axes:
    """The variables that the table is by, and last the outcome."""

    cells: Cells
    names: Sequence[Names]
    file: str

    def benchmarks(self, totals: Mapping[Key, float]) -> Benchmarks:
        codes, values = np.array(list(totals)), np.array(list(totals.values()))
        return Benchmarks(tuple(item.variable for item in self.names[:-1]), codes[:, :-1], codes[:, -1], values, values)

    def is_single(self, key: Key) -> bool:
        """Whether it is of one category, and neither a size nor a sum."""
        return 0 <= key[-1] < len(self.cells.categories)

    def facts(self, keys: Sequence[Key]) -> Facts:
        cells, width = self.cells, len(self.cells.categories)
        domains = {domain: row for row, domain in enumerate(dict.fromkeys(key[:-1] for key in keys))}
        grid = Constraints(cells, self.benchmarks({(*domain, k): 0 for domain in domains for k in range(width)}))
        row, members = [domains[key[:-1]] for key in keys], grid.domains[::width]
        size, given = (members @ grid.by_class(cells.sizes))[row], grid.given.reshape(-1, width)[row]
        usual = (cells.counts.sum(axis=0) + 0.5) / (cells.sample_size + width / 2)
        shares = (given + usual) / (given.sum(axis=1, keepdims=True) + 1)
        masks = {code: np.isin(np.arange(width), self.categories((code,))) for code in {key[-1] for key in keys}}
        own = np.array([masks[key[-1]] for key in keys])
        possible = (members @ (grid.allowed * 1.0) > 0)[row]
        return Facts(size, (given * own).sum(axis=1), size * (shares * own).sum(axis=1), possible)

    def categories(self, key: Key) -> list[int]:
        """The single categories that the key is of."""
        outcome, categories = self.names[-1], self.cells.categories
        if key[-1] == ALL or self.is_single(key):
            return list(range(len(categories))) if key[-1] == ALL else [key[-1]]
        return [k for k, name in enumerate(categories) if name in outcome.project.sums[outcome.levels[key[-1]]]]

    def describe(self, key: Key) -> str:
        named = [
            f"{n.variable} = {quoted([n.levels[code]])}" for n, code in zip(self.names, key, strict=True) if code >= 0
        ]
        return ", ".join(named) or "the whole register"

    def row(self, entry: Entry) -> str:
        return f"Data row {entry.row} of {self.file}"
