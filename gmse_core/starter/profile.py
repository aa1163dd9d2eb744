"""A look at a data file's columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from gmse_core.arrays import Floats, Ints
from gmse_core.cells.times import years_of
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.project.settings import Project
from gmse_core.register.formats import open_source
from gmse_core.register.missing import MARK
from gmse_core.register.source import workspace
from gmse_core.text import number_text

_PROFILED_VALUES = 2_000_000
_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?([eE][-+]?\d+)? ?%?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Profile:
    """Of random rows, so that a sorted file misleads no guess."""

    n_rows: int
    # Each column's distinct texts, and which of them each row has; -1 is a gap.
    texts: dict[str, list[str]]
    codes: dict[str, Ints]

    @property
    def columns(self) -> list[str]:
        return list(self.texts)

    @property
    def size(self) -> int:
        return len(next(iter(self.codes.values())))

    def without(self, names: Collection[str]) -> "Profile":
        kept = [name for name in self.columns if name not in names]
        return Profile(
            self.n_rows, {name: self.texts[name] for name in kept}, {name: self.codes[name] for name in kept}
        )

    @lazy
    def distinct(self) -> dict[str, int]:
        return {name: len(texts) for name, texts in self.texts.items()}

    @lazy
    def numbers(self) -> dict[str, Floats]:
        """The columns that hold only numbers. Codes with a leading zero are not numbers."""
        found = {}
        for name, texts in self.texts.items():
            if texts and all(map(_NUMBER.fullmatch, texts)):
                scale = 100 if any(text.endswith("%") for text in texts) else 1
                values = np.array([*(float(text.rstrip(" %").replace(",", ".")) / scale for text in texts), np.nan])
                if not np.isinf(values).any():  # a code such as 12E345
                    found[name] = values[self.codes[name]]
        return found


def profile_file(path: Path, reading: Project) -> Profile:
    with workspace() as space:
        source = open_source(space, path, reading, None)
        columns = {item.name: item for item in reversed(source.columns) if item.name}
        names = list(reversed(columns))
        size = min(100_000, max(2_000, _PROFILED_VALUES // max(len(names), 1)))
        select = f"SELECT {', '.join(f'CAST({columns[name].sql} AS VARCHAR)' for name in names)} FROM {source.relation}"
        rows = space.query(f"{select} LIMIT {size + 1}") if names else pa.table({})
        if not (n_rows := len(rows)):
            raise GmseError(f"There are no data rows in {source.name}. Export the register again.")
        if n_rows > size:
            n_rows = space.query(f"SELECT count(*) FROM {source.relation}")[0][0].as_py()
            rows = space.query(f"{select} USING SAMPLE reservoir({size} ROWS) REPEATABLE (1)")
    texts, codes = zip(*map(_known, rows.columns), strict=True)
    shown = {name: _as_times(own, columns[name].labels) for name, own in zip(names, texts, strict=True)}
    return Profile(n_rows, shown, dict(zip(names, codes, strict=True)))


def _as_times(texts: list[str], labels: Mapping[str, str]) -> list[str]:
    """The labels in place of the codes, if they are times: Stata stores the quarter 2023Q4 as 255."""
    if not labels:
        return texts
    named = [labels.get(number_text(text), "") for text in texts]
    return named if len(set(named)) == len(texts) and years_of(named) else texts


def _known(values: pa.ChunkedArray) -> tuple[list[str], Ints]:
    encoded = values.combine_chunks().dictionary_encode(null_encoding="encode")
    texts = [(text or "").strip() for text in encoded.dictionary.to_pylist()]
    # Beside other two-letter codes, NA is a province.
    has_napoli = "NA" in texts and sum(bool(re.fullmatch("[A-Z]{2}", text)) for text in texts) > max(1, len(texts) / 2)
    kept = (text for text in texts if text and (not MARK.fullmatch(text) or (text == "NA" and has_napoli)))
    positions = {text: position for position, text in enumerate(dict.fromkeys(kept))}
    return list(positions), np.array([positions.get(text, -1) for text in texts])[encoded.indices.to_numpy()]
