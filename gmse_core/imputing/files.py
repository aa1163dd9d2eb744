"""Stream a register's rows into a Parquet or CSV file, each with its category."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

from gmse_core.arrays import Ints
from gmse_core.cells.query import RowKeys
from gmse_core.errors import GmseError
from gmse_core.imputing.plan import SOURCES, Plan
from gmse_core.progress import Progress
from gmse_core.register.source import Column, Source, Workspace

_BATCH_VALUES = 6_000_000
_LARGEST_TABLE = 2**25
_CHANGED = "The register changed while it was being read. Try again."


@dataclass
class _Dealer:
    """Finds each row's kind, and gives it the next of that kind's categories."""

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
            raise GmseError(_CHANGED)
        kind, category = np.empty(len(number), np.int32), np.empty(len(number), np.int8)
        kind[order], category[order] = np.repeat(kinds, lengths), self.plan.categories.take(places)
        return kind, category


def _positions(found: pa.Array, values: pa.Array) -> Ints:
    if pa.types.is_null(values.type) or len(values) == values.null_count:
        return np.zeros(len(found), dtype=np.int64)
    found = found.cast(values.type)
    if pa.types.is_floating(values.type):  # −0 is 0
        found, values = pc.add(found, 0.0), pc.add(values, 0.0)
    positions = pc.index_in(found, values)
    if positions.null_count:
        raise GmseError(_CHANGED)
    return positions.to_numpy()


def _restored(values: pa.Array, column: Column) -> pa.Array:
    """In the type that the register's own file has, where DuckDB has none like it."""
    return values if column.stored_as is None else values.cast(column.stored_as)


def imputed_batches(
    space: Workspace, register: Source, rows: RowKeys, plan: Plan, names: list[str], progress: Progress
) -> Iterator[pa.RecordBatch]:
    """`names` are those of the register's columns, the category, the source, and perhaps the probabilities."""
    own, dealer, done = [column.sql for column in register.columns], _Dealer(plan), 0
    labels, sources = pa.array(plan.fitted.cells.categories), pa.array(SOURCES)
    source_of_kind = plan.source.astype(np.int8)
    for batch in space.stream(rows.select(own, ordered=True), min(500_000, _BATCH_VALUES // len(names) + 1)):
        kind, category = dealer.deal({key: batch[name] for key, name in rows.names.items()})
        columns = [_restored(batch[column.sql], column) for column in register.columns]
        columns.append(pa.DictionaryArray.from_arrays(category, labels, safe=False))
        columns.append(pa.DictionaryArray.from_arrays(source_of_kind.take(kind), sources, safe=False))
        if len(names) > len(columns):
            columns += map(pa.array, np.ascontiguousarray(plan.probabilities(kind, category).T))
        yield pa.record_batch(columns, names=names)
        done += len(batch)
        progress(done / len(plan.categories), "Writing the register")
    if done != len(plan.categories):
        raise GmseError(_CHANGED)


def write_batches(batches: Iterator[pa.RecordBatch], file: BinaryIO, form: str, register: Source) -> None:
    """One thread encodes a batch while the next is being made."""
    first = next(batches)
    if form == "csv":
        file.write("\ufeff".encode())
        writer = csv.CSVWriter(
            file, _as_text(first, register).schema, write_options=csv.WriteOptions(delimiter=register.separator)
        )
    else:
        # Statistics of texts cost a third of the time, and an unsorted register has no use for them.
        numbers = [item.name for item in first.schema if pa.types.is_primitive(item.type)]
        writer = pq.ParquetWriter(file, first.schema, write_statistics=numbers)

    def write(batch: pa.RecordBatch) -> None:
        writer.write_batch(_as_text(batch, register) if form == "csv" else batch)

    with writer, ThreadPoolExecutor(1) as pool:
        running: Future[None] = pool.submit(write, first)
        del first
        for batch in batches:
            running.result()
            running = pool.submit(write, batch)
        running.result()


def _as_text(batch: pa.RecordBatch, register: Source) -> pa.RecordBatch:
    """Numbers get the decimal mark that the register's own have, and what CSV has no form for becomes a text."""

    def convert(values: pa.Array) -> pa.Array:
        if pa.types.is_floating(values.type) and register.decimal == ",":
            return pc.replace_substring(values.cast(pa.string()), ".", ",")
        if (
            pa.types.is_nested(values.type)
            or pa.types.is_binary(values.type)
            or isinstance(values.type, pa.BaseExtensionType)
        ):
            return pa.array(
                values.to_pandas().map(str, na_action="ignore").astype(object), pa.string(), from_pandas=True
            )
        return values

    return pa.record_batch(list(map(convert, batch.columns)), names=batch.schema.names)
