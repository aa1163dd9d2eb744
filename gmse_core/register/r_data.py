"""R's .rds and .RData files. They are parsed as data: no R code in them is run."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.archives import decompress
from gmse_core.register.frames import frame_source
from gmse_core.register.source import Source, Workspace, choose_table

SUFFIXES = (".rds", ".rdata", ".rda")


@dataclass(frozen=True)
class _Frame:
    columns: Mapping[str, Any]


@dataclass(frozen=True)
class _Labelled:
    """A vector of the package haven, as read from SPSS, Stata or SAS."""

    values: pd.Series
    labels: Mapping[object, str]


def r_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    content = _parse(decompress(space, path, name, limits.UNPACKED_IN_MEMORY_BYTES) or path, name, project.encoding)
    objects = content if isinstance(content, Mapping) else {project.table or "data": content}
    frames = {str(key): item.columns for key, item in objects.items() if isinstance(item, _Frame)}
    columns = frames[choose_table({key: list(item) for key, item in frames.items()}, name, project.table, wanted)]
    labels = {key: item.labels for key, item in columns.items() if isinstance(item, _Labelled)}
    series = {key: _series(item) for key, item in columns.items()}
    frame = pd.DataFrame({key: item for key, item in series.items() if item is not None})
    return frame_source(space, frame, name, wanted, labels)


def _parse(path: Path, name: str, encoding: str | None) -> Any:
    import rdata  # slow to import, and seldom needed

    constructors: Any = {
        "data.frame": lambda columns, _: _Frame({str(key): item for key, item in columns.items()}),
        "factor": _factor,
        "haven_labelled": _labelled,
        "Date": lambda days, _: pd.Series(pd.to_datetime(_series(days), unit="D")),
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes that it leaves as plain lists, such as fitted models
            parsed = rdata.parser.parse_file(path)
            return rdata.conversion.convert(
                parsed, constructors, default_encoding=encoding or parsed.extra.encoding or "utf-8"
            )
    except Exception as error:  # the parser raises whatever a damaged file leads it to
        raise GmseError(
            f"{name} cannot be read as R data ({type(error).__name__}). Save the data frame alone with saveRDS()."
        ) from None


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Series:
    levels = pd.Categorical(list(attributes["levels"]))  # a level may itself be NA
    positions = np.append(-1, levels.codes)[np.maximum(np.ma.filled(codes, 0), 0)]
    factor = pd.Categorical.from_codes(positions, levels.categories, ordered="ordered" in attributes["class"])
    return pd.Series(factor.reorder_categories(list(levels.dropna())))


def _labelled(vector: Any, attributes: Mapping[str, Any]) -> _Labelled:
    values = _series(vector)
    missing = values.isin(np.asarray(attributes.get("na_values", [])))
    if "na_range" in attributes:
        missing |= values.between(*np.asarray(attributes["na_range"])).fillna(False)
    named = attributes.get("labels")
    labels = (
        {} if named is None else dict(zip(named.values.tolist(), named[named.dims[0]].values.tolist(), strict=True))
    )
    return _Labelled(values.mask(missing), labels)


def _series(vector: Any) -> Any:
    """A column as a Series, or None if it is a list or a matrix."""
    if isinstance(vector, _Labelled):
        return vector.values
    if getattr(vector, "ndim", None) != 1:
        return None
    return pd.Series(vector if isinstance(vector, pd.Series | np.ndarray) else np.asarray(vector))
