"""A Parquet file, or a folder of them as Spark and Arrow write it."""

from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gmse_core.errors import GmseError, quoted
from gmse_core.register.dictionaries import text_dictionaries
from gmse_core.register.frames import chosen_order, is_number
from gmse_core.register.source import Column, Source, Workspace, sql_path


def data_files(path: Path) -> list[Path]:
    """The file itself, or a folder's files without the hidden ones and those such as _SUCCESS."""
    if not path.is_dir():
        return [path]
    files = (file for file in path.rglob("*") if file.is_file())
    return sorted(file for file in files if not any(part[0] in "._" for part in file.relative_to(path).parts))


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"


def parquet_source(space: Workspace, path: Path, name: str) -> Source:
    everything = data_files(path)
    files = [file for file in everything if is_parquet(file)]
    if not files:
        raise GmseError(f"{name} is a folder without Parquet files. Name the register's own file.")
    if len(files) < len(everything):
        others = quoted(sorted(file.name for file in set(everything) - set(files)))
        space.notices.append(f"In the folder {name}, only Parquet files were read, not {others}.")
    schema, orders = _describe(files[0])
    for file in files[1:]:
        if differing := set(_describe(file)[0].names) ^ set(schema.names):
            raise GmseError(
                f"'{file.name}' and '{files[0].name}' differ in the columns {quoted(sorted(differing))}. "
                f"Keep only the register's own files in {name}."
            )

    partitioned = path.is_dir() and "=" in str(files[0].parent.relative_to(path))
    options = "hive_partitioning = true, hive_types_autocast = false" if partitioned else "hive_partitioning = false"
    # A file's stored minimum and maximum leave NaN out. DuckDB would trust them, and skip the tests that find it.
    options += f", can_have_nan = true, union_by_name = {len(files) > 1}"
    reader = f"read_parquet([{', '.join(map(sql_path, files))}], {options})"
    numbers = {item.name for item in schema if is_number(item.type)}
    names = schema.names
    if partitioned:
        names = names + space.query(f"SELECT * FROM {reader} LIMIT 0").column_names[len(names) :]
    view = space.fresh_name()
    columns = tuple(
        Column(label, f"{view}_{position}", label in numbers, order=orders.get(label, ()))
        for position, label in enumerate(names)
    )
    relation = f"{reader} AS {view}({', '.join(column.sql for column in columns)})"
    return Source(name, relation, columns, dictionaries=partial(text_dictionaries, files))


def _describe(path: Path) -> tuple[pa.Schema, dict[str, tuple[str, ...]]]:
    """A file's schema, and the order of each factor's levels, which DuckDB does not keep."""
    try:
        with pq.ParquetFile(path) as file:
            schema = file.schema_arrow
            factors = [
                item for item in schema if pa.types.is_dictionary(item.type) and schema.names.count(item.name) == 1
            ]
            first = (
                next(file.iter_batches(batch_size=1, columns=[item.name for item in factors]), None)
                if factors
                else None
            )
    except (pa.ArrowException, OSError) as error:
        raise GmseError(f"'{path.name}' is not a whole Parquet file ({error}). Copy or export it again.") from None
    if first is None:
        return schema, {}
    return schema, {
        item.name: chosen_order(first[item.name].dictionary.to_pylist(), item.type.ordered) for item in factors
    }
