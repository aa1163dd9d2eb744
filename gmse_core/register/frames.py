"""Typed tables: a DataFrame in memory, and Parquet."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gmse_core.errors import GmseError
from gmse_core.register.source import Column, Source, Workspace, sql_path
from gmse_core.text import folded, level_text


def frame_source(space: Workspace, frame: pd.DataFrame, name: str, wanted: Sequence[str] | None) -> Source:
    """Register a DataFrame. Only the `wanted` columns are converted."""
    keys = None if wanted is None else set(map(folded, wanted))
    view = space.fresh_name()
    columns, arrays = [], {f"{view}_none": pa.nulls(len(frame))}
    for position, label in enumerate(map(str, frame.columns)):
        sql = f"{view}_{position}"
        if keys is not None and folded(label) not in keys:
            columns.append(Column(label, sql))
            continue
        series = frame.iloc[:, position]
        order = _own_order(series.dtype)
        arrays[sql] = _to_arrow(series)
        columns.append(Column(label, sql, _is_number(arrays[sql].type), order=order))
    space.connection.register(view, pa.table(arrays))
    return Source(name, view, tuple(columns))


def _to_arrow(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        levels = _to_arrow(series.cat.categories.to_series())
        return levels.take(pa.array(codes, mask=codes < 0))
    try:
        array = pa.array(series, from_pandas=True)
        if pa.types.is_float16(array.type):
            return array.cast(pa.float64())
        if not isinstance(array.type, pa.BaseExtensionType) and not pa.types.is_nested(array.type):
            return array
    except (pa.ArrowException, OverflowError):
        pass  # a column of mixed types becomes text below
    return pa.array([level_text(value) for value in series.astype(object)], pa.string(), mask=series.isna().to_numpy())


def _own_order(dtype: object) -> tuple[str, ...]:
    if not isinstance(dtype, pd.CategoricalDtype):
        return ()
    return _chosen_order(list(dtype.categories), bool(dtype.ordered))


def _chosen_order(levels: Sequence[object], ordered: bool) -> tuple[str, ...]:
    names = [level_text(level) or "" for level in levels]
    # An unordered factor in plain alphabetical order was sorted by its software, not by its author.
    return tuple(names) if ordered or names != sorted(names) else ()


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def parquet_source(space: Workspace, path: Path) -> Source:
    try:
        with pq.ParquetFile(path) as file:
            schema = file.schema_arrow
            factors = [item.name for item in schema if pa.types.is_dictionary(item.type)]
            first = next(file.iter_batches(batch_size=1, columns=factors), None) if factors else None
    except (pa.ArrowException, OSError) as error:
        raise GmseError(f"'{path.name}' is not a whole Parquet file ({error}). Copy or export it again.") from None
    view = space.fresh_name()
    columns = []
    for position, item in enumerate(schema):
        order: tuple[str, ...] = ()
        if first is not None and factors.count(item.name) == 1:
            order = _chosen_order(first[item.name].dictionary.to_pylist(), item.type.ordered)
        columns.append(Column(item.name, f"{view}_{position}", _is_number(item.type), order=order))
    aliases = ", ".join(column.sql for column in columns)
    relation = f"read_parquet({sql_path(path)}, hive_partitioning = false) AS {view}({aliases})"
    return Source(f"'{path.name}'", relation, tuple(columns))
