"""The result of the GROUP BY, before it is interpreted."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.cells.coding import Coding
from gmse_core.errors import GmseError, Problem, counted
from gmse_core.register.source import Column
from gmse_core.text import level_text

# What a group's numbers are like. It is a key of the GROUP BY, so a fault keeps its count and its rows.
VALID, ABSENT, NOT_A_NUMBER, OUT_OF_RANGE, ZERO, BELOW_ONE = range(6)  # the last two are for weights
EXAMPLES = 3
# Before the name of a column that lists a number of each of the group's units.
LISTED = "listed_"


@dataclass
class Groups:
    """One row for each combination of raw values, with the problems and notices found in them so far."""

    table: pa.Table
    # By the name of a variable or a role's column. `sql` is its name in `table`.
    columns: Mapping[str, Column]
    units: Floats
    codebook: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    # Where the bands of numeric variables begin, if the groups no longer show it.
    breaks: dict[str, Floats] = field(default_factory=dict)
    origins: dict[str, dict[str, tuple[str, str]]] = field(default_factory=dict)  # as in `Cells`
    is_linked: bool = True

    @property
    def population(self) -> Floats:
        """Each group's units in the register. An unlinked survey's rows are none of them."""
        return self.units if self.is_linked else self.units * (self.numbers("in_sample") == 0)

    def part(self, rows: Ints | slice) -> "Groups":
        """Some of the groups, whose problems and notices are those of all."""
        return self if isinstance(rows, slice) else replace(self, table=self.table.take(rows), units=self.units[rows])

    def numbers(self, key: str) -> Floats:
        return self.table[key].cast(pa.float64(), safe=False).to_numpy()

    def distinct(self, name: str, most: int | None = None) -> tuple[list[str | None], Ints]:
        """A column's distinct values as text, and which of them each group has."""
        values = self.table[self.columns[name].sql]
        if pa.types.is_nested(values.type):
            raise GmseError(f"The column '{name}' holds lists or records. Give a column of single values.")
        values = encoded(values)
        distinct = values.dictionary
        if most is not None and len(distinct) > most:
            raise TooManyValuesError(len(distinct))
        if pa.types.is_float32(distinct.type):
            distinct = distinct.cast(pa.string()).cast(pa.float64())  # so that 0.1 is not 0.100000001
        found, spell = distinct.to_pylist(), self.columns[name].spell
        found = [None if value is None else spell(value) for value in found] if spell else found
        return list(map(level_text, found)), values.indices.to_numpy().astype(np.intp)

    def report(self, where: Mask, column: str, fault: str, fix: str, noun: str = "unit") -> None:
        """Record a problem if any group has it."""
        if where.any():
            self.record(where, column, f"'{column}' {fault} for {counted(self.units[where].sum(), noun)}. {fix}")

    def record(self, where: Mask, column: str, message: str) -> None:
        rows: tuple[int, ...] = ()
        if "examples" in self.table.column_names:
            examples = pc.list_flatten(self.table["examples"].filter(pa.array(where))).to_numpy()
            rows = tuple(np.sort(examples)[:EXAMPLES].tolist())
        self.problems.append(Problem(column, message, int(self.units[where].sum()), rows))


def encode(table: pa.Table, codings: Mapping[str, Coding]) -> pa.Table:
    """The table with its texts as dictionaries. Arrow frees the interpreter, so columns share the cores."""

    def convert(key: str, column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        if key in codings:
            return codings[key].decode(column)
        column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        return encoded(column) if pa.types.is_string(column.type) or pa.types.is_large_string(column.type) else column

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return pa.table(list(pool.map(convert, table.column_names, table.columns)), names=table.column_names)


def encoded(values: pa.ChunkedArray) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return values.chunk(0)
    chunks = pc.dictionary_encode(values, null_encoding="encode").chunks
    indices = pa.concat_arrays([chunk.indices for chunk in chunks])
    return pa.DictionaryArray.from_arrays(indices, chunks[-1].dictionary, safe=False)


class TooManyValuesError(Exception):
    def __init__(self, count: int) -> None:
        self.count = count
