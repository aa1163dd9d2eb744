"""R's .rds and .RData files. They are parsed as data, and only the columns in use are converted. No R code is run."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.archives import check_unpacked
from gmse_core.register.encodings import Decoder
from gmse_core.register.frames import frame_source
from gmse_core.register.originals import Contents, Original
from gmse_core.register.r_vectors import UNREADABLE, Vectors, pairs
from gmse_core.register.signatures import cut_short
from gmse_core.register.source import Source, Workspace, choose_table, matches


def r_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    parsed = _parse(path, name)
    own = parsed.extra.encoding
    reader = Vectors(Decoder(space, name, None if own in ("UTF-8", "ANSI_X3.4-1968") else own, project.encoding))
    objects = dict(pairs(parsed.object)) or reader.members(parsed.object) or {project.table or "data": parsed.object}
    frames = {key: item for key, item in objects.items() if "data.frame" in reader.attribute(item, "class")}
    tables = {key: [str(label) for label in reader.attribute(item, "names")] for key, item in frames.items()}
    title = choose_table(tables, name, project.table, wanted)
    names, vectors = tables[title], frames[title].value

    used = range(len(names)) if wanted is None else [index for item in wanted for index in matches(item, names)]
    series = {index: reader.column(vectors[index]) for index in used or range(len(names))[:1]}
    for index in (index for index, item in series.items() if item is None and wanted is not None):
        raise GmseError(f"The column '{names[index]}' of {name} is a list or a matrix. Give a plain vector.")
    frame = pd.DataFrame({index: item for index, item in series.items() if item is not None})
    frame = frame.reindex(columns=range(len(names))).set_axis(names, axis=1)
    source = frame_source(space, frame, name, wanted, {names[index]: reader.labels(vectors[index]) for index in used})
    columns = tuple(
        replace(column, title=str(reader.single(vector, "label")), missing=tuple(reader.missing_ranges(vector)))
        for column, vector in zip(source.columns, vectors, strict=True)
    )
    return replace(source, columns=columns, contents=partial(_contents, reader, frames[title], names, len(frame)))


def _parse(path: Path, name: str) -> Any:
    from rdata.parser import parse_data  # slow to import, and seldom needed

    check_unpacked(path.stat().st_size, path, name, limits.UNPACKED_IN_MEMORY_BYTES)
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    except MemoryError:
        raise
    except NotImplementedError:
        raise GmseError(f"{name} holds an object that cannot be read. Save the data frame alone.") from None
    except Exception:  # the parser raises whatever a damaged file leads it to
        raise cut_short(name, "it cannot be read as R data") from None


def _contents(reader: Vectors, frame: Any, names: list[str], size: int) -> Contents:
    columns = [reader.original(name, vector) for name, vector in zip(names, frame.value, strict=False)]
    for position, column in enumerate(columns):
        if len(column.array) != size:
            reader.decoder.space.losses.add(UNREADABLE, column.name)
            columns[position] = Original.of(column.name, pa.nulls(size))
    if (rows := reader.attribute(frame, "row.names")) and isinstance(rows[0], str):
        reader.decoder.space.losses.add("The names of the rows are written as the column {}.", "row_names")
        columns.append(Original.of("row_names", pa.array(rows)))
    return Contents(columns, label=str(reader.single(frame, "label")))
