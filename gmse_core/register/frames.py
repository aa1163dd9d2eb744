"""A DataFrame in memory, which is also what the readers of other programs' formats give."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from gmse_core.register.source import Column, Source, Workspace
from gmse_core.text import folded, level_text


def frame_source(
    space: Workspace,
    frame: pd.DataFrame,
    name: str,
    wanted: Sequence[str] | None,
    labels: Mapping[str, Mapping[object, str]] | None = None,
) -> Source:
    """Register a DataFrame. Only the `wanted` columns are converted. `labels` are value labels by column."""
    wanted = space.needed(wanted)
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
        named = {str(level_text(code)).strip(): str(text) for code, text in (labels or {}).get(label, {}).items()}
        columns.append(replace(typed_column(label, sql, arrays[sql].type), order=order, labels=named))
    space.connection.register(view, pa.table(arrays))
    return Source(name, view, tuple(columns), large=len(frame) > 1_000_000)


def _to_arrow(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        levels = _to_arrow(series.cat.categories.to_series())
        return levels.take(pa.array(codes, mask=codes < 0))
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_localize(None)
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
    return chosen_order(list(dtype.categories), bool(dtype.ordered))


def chosen_order(levels: Sequence[object], ordered: bool) -> tuple[str, ...]:
    names = [level_text(level) or "" for level in levels]
    # An unordered factor in plain alphabetical order was sorted by its software, not by its author.
    return tuple(names) if ordered or names != sorted(names) else ()


def typed_column(name: str, sql: str, kind: pa.DataType) -> Column:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = {"whole": pa.types.is_integer, "single": pa.types.is_float32, "decimal": pa.types.is_decimal}
    storage = next((storage for storage, test in tests.items() if test(kind)), "")
    return Column(name, sql, bool(storage) or pa.types.is_floating(kind), storage=storage)
