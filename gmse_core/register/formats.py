"""Choose the reader for a file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.project.settings import Data, Project
from gmse_core.register import archives, excel, labelled, parquet, r_data
from gmse_core.register.delimited import delimited_source
from gmse_core.register.frames import frame_source
from gmse_core.register.postgresql import postgresql_source
from gmse_core.register.source import Source, Workspace
from gmse_core.register.spark import spark_source

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *labelled.READERS,
    *r_data.SUFFIXES,
)
_LARGE_BYTES = 10_000_000


def open_source(space: Workspace, data: Data | str, project: Project, wanted: Sequence[str] | None) -> Source:
    """`project` gives the settings for reading. Columns that are not `wanted` may be left unread."""
    if isinstance(data, str):
        return space.resources.enter_context((spark_source if project.database == "spark" else postgresql_source)(data))
    if isinstance(data, pd.DataFrame):
        return frame_source(space, data, "the DataFrame", wanted)
    try:
        source = _open_file(space, data, f"'{data.name}'", project, wanted)
        return replace(source, large=sum(file.stat().st_size for file in parquet.data_files(data)) > _LARGE_BYTES)
    except OSError as error:
        raise GmseError(
            f"Cannot open '{data}': {error.strerror}. Check the path; in a project file it starts from that "
            "file's folder."
        ) from None


def open_side_file(space: Workspace, data: Data, project: Project, wanted: Sequence[str]) -> Source:
    """A sample file or a codebook. Its layout is found anew, since the settings describe the register's."""
    return open_source(space, data, Project(encoding=project.encoding), wanted)


def _open_file(
    space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None, unpacked: bool = False
) -> Source:
    if path.is_dir() or parquet.is_parquet(path):
        return parquet.parquet_source(space, path, name)
    if path.suffix.lower() in r_data.SUFFIXES:
        return r_data.r_source(space, path, name, project, wanted)
    if path.suffix.lower() in labelled.READERS:
        return labelled.labelled_source(space, path, name, project, wanted)
    if excel.is_workbook(path):
        return excel.excel_source(space, path, name, project, wanted)
    if not unpacked:
        with path.open("rb") as file:
            zipped = file.read(4) == b"PK\x03\x04"
        if zipped:
            inner: Path | None = archives.unzip(space, path, name, project.table)
        else:
            inner = archives.decompress(space, path, name, limits.UNPACKED_BYTES)
        if inner is not None:
            return _open_file(space, inner, name, project, wanted, unpacked=True)
    return delimited_source(space, path, name, project, wanted)
