"""Choose the reader for a file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.delimited import delimited_source
from gmse_core.register.frames import frame_source, parquet_source
from gmse_core.register.source import Source, Workspace


def open_source(space: Workspace, data: Path | pd.DataFrame, project: Project, wanted: Sequence[str] | None) -> Source:
    if isinstance(data, pd.DataFrame):
        return frame_source(space, data, "the DataFrame", wanted)
    try:
        with data.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1" or data.suffix.lower() == ".parquet":
            return parquet_source(space, data)
        return delimited_source(space, data, f"'{data.name}'", project, wanted)
    except OSError as error:
        raise GmseError(
            f"Cannot open '{data}': {error.strerror}. Check the path; in a project file it starts from that "
            "file's folder."
        ) from None
