"""The few values of a Parquet file's text columns, from its dictionary pages and so without a scan."""

from collections.abc import Collection, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

# With one more for a missing value, a position fits in a byte.
MOST_VALUES = 254
# So many rows of each row group are decoded. Writers may give a short last group no dictionary.
_FIRST_ROWS = 4_096
# Opening row groups that are smaller on average costs more than their dictionaries save.
_GROUP_ROWS = 20_000


def text_dictionaries(files: Sequence[Path], names: Collection[str]) -> dict[str, list[str]]:
    """The values of those columns that have few, by name.

    A list may hold values that no row has. It may also lack some, since a writer may give its dictionary up
    in the middle of a row group.
    """
    found = {name: set[str]() for name in names}
    try:
        metadata = list(map(_metadata, files))
        if sum(item.num_rows for item in metadata) < _GROUP_ROWS * sum(item.num_row_groups for item in metadata):
            return {}
        for path, item in zip(files, metadata, strict=True):
            found = _with_values_of(path, item, found)
    except (pa.ArrowException, OSError, UnicodeError):
        return {}  # the scan reports a damaged file
    return {name: sorted(values) for name, values in found.items()}


def _metadata(path: Path) -> pq.FileMetaData:
    with path.open("rb") as file:
        return pq.read_metadata(file)


def _with_values_of(path: Path, metadata: pq.FileMetaData, known: dict[str, set[str]]) -> dict[str, set[str]]:
    leaves = list(metadata.schema)
    positions = {
        leaf.name: position
        for position, leaf in enumerate(leaves)
        if leaf.name == leaf.path and leaf.logical_type.type == "STRING" and not leaf.max_repetition_level
    }
    paths = [leaf.path for leaf in leaves]
    found = {name: values for name, values in known.items() if name in positions and paths.count(name) == 1}
    with pa.OSFile(str(path)) as content:
        file = pq.ParquetFile(content, metadata=metadata, read_dictionary=list(found), buffer_size=2**16)
        for number in range(metadata.num_row_groups):
            group = metadata.row_group(number)
            if group.num_rows > _FIRST_ROWS:
                found = {name: found[name] for name in found if _is_listed(group.column(positions[name]))}
            if found and group.num_rows:
                first = next(file.iter_batches(_FIRST_ROWS, [number], list(found), use_threads=False))
                found = {
                    name: found[name].union(first[name].dictionary[: MOST_VALUES + 1].to_pylist()) for name in found
                }
                found = {name: values for name, values in found.items() if len(values) <= MOST_VALUES}
    return found


def _is_listed(chunk: pq.ColumnChunkMetaData) -> bool:
    is_empty = chunk.is_stats_set and chunk.statistics.null_count == chunk.num_values
    return bool(chunk.has_dictionary_page or is_empty)
