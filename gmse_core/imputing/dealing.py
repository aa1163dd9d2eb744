"""Give each row of the register, as it streams past, one of the categories that the plan has for its kind."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.arrays import Ints
from gmse_core.errors import GmseError
from gmse_core.imputing.plan import Plan

_LARGEST_TABLE = 2**25
CHANGED = "The register changed while it was being read. Try again."


@dataclass
class Dealer:
    """Finds each row's kind, and the next of that kind's units in the plan."""

    plan: Plan

    def __post_init__(self) -> None:
        self.taken = self.plan.starts.copy()
        # Keys are combined one by one. The combinations are renumbered whenever they would grow too many for a table.
        self.tables: dict[str, Ints] = {}
        number, size = np.zeros(len(self.taken), dtype=np.int64), 1
        self.order = sorted(self.plan.values, key=lambda key: len(self.plan.values[key]))
        for key in self.order:
            width = len(self.plan.values[key])
            if size * width > 2**62:
                self.tables[key], number = np.unique(number, return_inverse=True)
                size = len(self.tables[key])
            number, size = number * width + self.plan.codes[key], size * width
        self.ranked = np.argsort(number)
        self.numbers, self.direct = number[self.ranked], None
        if size <= _LARGEST_TABLE:
            self.direct = np.zeros(size, dtype=np.int32)
            self.direct[self.numbers] = np.arange(len(number))

    def deal(self, keys: dict[str, pa.Array]) -> tuple[Ints, Ints]:
        number = np.zeros(len(next(iter(keys.values()))), dtype=np.int64)
        for key in self.order:
            number = np.searchsorted(self.tables[key], number) if key in self.tables else number
            number *= len(self.plan.values[key])
            number += _positions(keys[key], self.plan.values[key])
        # Sorting the row's number along with its key keeps rows of one kind in their order, and is quick.
        bits = len(number).bit_length()
        if self.direct is None and int(self.numbers[-1]).bit_length() + bits > 62:
            order = np.argsort(number, kind="stable")
        else:
            order = np.sort(number << bits | np.arange(len(number))) & (2**bits - 1)
        number = number.take(order)
        first = np.flatnonzero(np.diff(number, prepend=-1))
        found = np.searchsorted(self.numbers, number[first]).clip(max=len(self.numbers) - 1)
        kinds, lengths = self.ranked[found], np.diff(first, append=len(number))
        places = np.repeat(self.taken[kinds] - first, lengths) + np.arange(len(number))
        self.taken[kinds] += lengths
        if (self.numbers[found] != number[first]).any() or (
            self.taken[kinds] - self.plan.starts[kinds] > self.plan.sizes[kinds]
        ).any():
            raise GmseError(CHANGED)
        kind, unit = np.empty(len(number), np.int32), np.empty_like(places)
        kind[order], unit[order] = np.repeat(kinds, lengths), places
        return kind, unit


def _positions(found: pa.Array, values: pa.Array) -> Ints:
    if pa.types.is_null(values.type) or len(values) == values.null_count:
        return np.zeros(len(found), dtype=np.int64)
    found = found.cast(values.type)
    if pa.types.is_floating(values.type):  # −0 is 0
        found, values = pc.add(found, 0.0), pc.add(values, 0.0)
    positions = pc.index_in(found, values)
    if positions.null_count:
        raise GmseError(CHANGED)
    return positions.to_numpy()
