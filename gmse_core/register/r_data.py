"""R's .rds and .RData files. They are parsed as data, and only the columns in use are converted. No R code is run."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.archives import check_unpacked
from gmse_core.register.encodings import Decoder
from gmse_core.register.frames import frame_source
from gmse_core.register.signatures import cut_short
from gmse_core.register.source import Source, Workspace, choose_table, matches

# The flags of a text that declares its encoding.
_LATIN_1, _UTF_8 = 4, 8


def r_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    parsed = _parse(path, name)
    own = parsed.extra.encoding
    reader = _Reader(Decoder(space, name, None if own in ("UTF-8", "ANSI_X3.4-1968") else own, project.encoding))
    objects = dict(_pairs(parsed.object)) or reader.members(parsed.object) or {project.table or "data": parsed.object}
    frames = {key: item for key, item in objects.items() if "data.frame" in reader.attribute(item, "class")}
    tables = {key: [str(label) for label in reader.attribute(item, "names")] for key, item in frames.items()}
    title = choose_table(tables, name, project.table, wanted)
    names, vectors = tables[title], frames[title].value

    used = (
        range(len(names))
        if wanted is None or space.for_writing
        else [index for item in wanted for index in matches(item, names)]
    )
    series = {index: reader.column(vectors[index]) for index in used or range(len(names))[:1]}
    for index in (index for index, item in series.items() if item is None and wanted is not None):
        raise GmseError(f"The column '{names[index]}' of {name} is a list or a matrix. Give a plain vector.")
    frame = pd.DataFrame({index: item for index, item in series.items() if item is not None})
    frame = frame.reindex(columns=range(len(names))).set_axis(names, axis=1)
    source = frame_source(space, frame, name, wanted, {names[index]: reader.labels(vectors[index]) for index in used})
    titles = (next(iter(reader.attribute(vector, "label")), "") for vector in vectors)
    return replace(source, columns=tuple(replace(c, title=str(t)) for c, t in zip(source.columns, titles, strict=True)))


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


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The named items of a pair list, such as a workspace or an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


@dataclass(frozen=True)
class _Reader:
    decoder: Decoder

    def values(self, vector: Any) -> Any:
        if vector.info.type.name != "STR":
            return vector.value if vector.info.type.name in ("LGL", "INT", "REAL") else None
        return [None if item.value is None else self._text(item) for item in vector.value]

    def _text(self, item: Any) -> str:
        if item.info.gp & (_LATIN_1 | _UTF_8):
            return item.value.decode("cp1252" if item.info.gp & _LATIN_1 else "utf-8", "replace")
        return self.decoder.text(item.value)

    def attribute(self, vector: Any, name: str) -> list[Any]:
        found = dict(_pairs(vector.attributes)).get(name)
        values = None if found is None else self.values(found)
        return [] if values is None else values if isinstance(values, list) else values.tolist()

    def members(self, vector: Any) -> dict[str, Any]:
        """Of a named list that is no data frame itself."""
        if vector.info.type.name != "VEC" or "data.frame" in self.attribute(vector, "class"):
            return {}
        return dict(zip(self.attribute(vector, "names"), vector.value, strict=False))

    def labels(self, vector: Any) -> dict[object, str]:
        """The value labels of the package haven."""
        found = dict(_pairs(vector.attributes)).get("labels")
        codes = self.attribute(vector, "labels")
        return {} if found is None else dict(zip(codes, self.attribute(found, "names"), strict=False))

    def column(self, vector: Any) -> pd.Series | None:
        """None for a list or a matrix."""
        values, classes = self.values(vector), self.attribute(vector, "class")
        if values is None or np.prod(self.attribute(vector, "dim")[1:]) > 1:
            return None
        if "factor" in classes:
            levels = pd.Categorical(self.attribute(vector, "levels"))  # a level may itself be NA
            positions = np.append(-1, levels.codes)[np.maximum(np.ma.filled(values, 0), 0)]
            factor = pd.Categorical.from_codes(positions, levels.categories, ordered="ordered" in classes)
            return pd.Series(factor.reorder_categories(list(levels.dropna().unique())))
        if "integer64" in classes:  # whole numbers in the bytes of doubles
            numbers = np.ma.getdata(values).astype(np.float64).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min))
        series = pd.Series(values)
        if "Date" in classes or "POSIXct" in classes:
            seconds = series.astype(np.float64) * (86_400 if "Date" in classes else 1)
            times = pd.to_datetime(seconds.where(seconds.abs() < 6e10).round(), unit="s", utc=True)
            return _in_zone(times, next(iter(self.attribute(vector, "tzone")), ""))
        missing = series.isin(self.attribute(vector, "na_values"))
        if ends := self.attribute(vector, "na_range"):
            missing |= series.between(*ends)
        return series.mask(missing) if missing.any() else series


def _in_zone(times: pd.Series, zone: str) -> pd.Series:
    try:
        return times.dt.tz_convert(zone or "UTC")
    except (LookupError, ValueError):
        return times
