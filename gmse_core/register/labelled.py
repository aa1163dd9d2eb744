"""SPSS, Stata and SAS files, with their value labels. To the model, declared missing values are missing.

Texts are read as Latin-1, which keeps every byte, and decoded here. So only the columns in use need be sound.
"""

import codecs
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.encodings import Decoder
from gmse_core.register.frames import frame_source
from gmse_core.register.originals import Contents, Original
from gmse_core.register.signatures import cut_short
from gmse_core.register.source import Source, Workspace, matches
from gmse_core.register.times import clock_of, period_labels
from gmse_core.register.transport import one_member

READERS: dict[str, Callable[..., Any]] = {
    "sav": pyreadstat.read_sav,
    "por": pyreadstat.read_por,
    "dta": pyreadstat.read_dta,
    "sas7bdat": pyreadstat.read_sas7bdat,
    "xpt": pyreadstat.read_xport,
}
_PROGRAMS = {"sav": "spss", "por": "spss", "dta": "stata", "sas7bdat": "sas", "xpt": "sas"}
# read_por and read_xport do not pass `user_missing` on, though the function that they call heeds it for them too.
_UNDOCUMENTED = {"por": "por", "xpt": "xport"}
_FAULTS = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError)
_BYTES = {"encoding": "ISO-8859-1"}
_LAST_STATA = 119


def labelled_source(
    space: Workspace, path: Path, name: str, kind: str, project: Project, wanted: Sequence[str] | None
) -> Source:
    if kind == "xpt":
        path = one_member(space, path, name, project.table, wanted)
    file = _File(path, name, kind, Decoder(space, name, _own_encoding(path, name, kind), project.encoding))
    header = file.read(metadataonly=True, **({"user_missing": True} if _PROGRAMS[kind] == "spss" else {}))[1]
    raw_names = header.column_names
    names = list(file.texts(raw_names).values())
    used = raw_names if wanted is None else [raw_names[index] for item in wanted for index in matches(item, names)]
    try:
        frame, metadata = file.read(usecols=used or raw_names[:1])
    except (OverflowError, ValueError) as error:
        if wanted is not None:
            raise GmseError(f"A column of {name} that the project uses has an impossible date ({error}).") from None
        frame, metadata = file.read(disable_datetime_conversion=True)
    if metadata.number_rows not in (None, -1, 0, len(frame)):
        raise cut_short(name, f"it has {len(frame):,} of its {metadata.number_rows:,} rows")

    for column in frame.columns:
        if metadata.readstat_variable_types[column] == "string":
            frame[column] = file.decoded(frame[column], metadata, column, wanted is not None)
        elif frame[column].dtype == np.float64:
            frame[column] = file.as_typed(frame[column], metadata, column)
    titles, labels = file.descriptions(metadata, raw_names)
    periods = matches(project.column_of(project.period), names) if project.period else []
    for position in range(len(names)) if wanted is None else periods:
        if (raw := raw_names[position]) in frame:
            form = metadata.original_variable_types.get(raw) or ""
            labels[position] = period_labels(_PROGRAMS[kind], form, frame[raw]) | labels[position]
    frame = frame.reindex(columns=raw_names).set_axis(names, axis=1)
    source = frame_source(space, frame, name, wanted, dict(zip(names, labels, strict=True)))
    columns = (
        replace(column, title=title, missing=file.missing_ranges(header, raw))
        for column, title, raw in zip(source.columns, titles, raw_names, strict=True)
    )
    return replace(source, columns=tuple(columns), contents=file.contents)


@dataclass(frozen=True)
class _File:
    path: Path
    name: str
    kind: str
    decoder: Decoder

    def read(self, **options: Any) -> tuple[Any, Any]:
        read = READERS[self.kind]
        if self.kind in _UNDOCUMENTED and "user_missing" in options:
            read = partial(pyreadstat.pyreadstat.parser_entry_point, parser_format=_UNDOCUMENTED[self.kind])
        try:
            return read(self.path, **options, **({} if self.kind == "por" else _BYTES))
        except _FAULTS as error:
            raise cut_short(self.name, str(error)) from None
        except UnicodeDecodeError:
            raise GmseError(
                f"{self.name} has long texts, such as Stata's strL, that are not UTF-8. Save it again in Unicode: "
                "Stata has unicode translate."
            ) from None

    def decoded(self, texts: pd.Series, metadata: Any, raw: str, strict: bool, column: str | None = None) -> pd.Series:
        """Stata's strL, which has no width, is the exception: pyreadstat has already read it as UTF-8."""
        if self.kind == "dta" and metadata.variable_storage_width[raw] == 0:
            return texts
        return texts.map(self.texts(texts.dropna().unique(), strict, column))

    def texts(self, values: Iterable[Any], strict: bool = False, column: str | None = None) -> dict[Any, Any]:
        """Each of the values that belong together, decoded. `column` names the one that they are written again as."""
        values = list(values)
        raw = {value: value.encode("latin-1") for value in values if isinstance(value, str) and self.kind != "por"}
        decoder = self.decoder.for_texts(raw.values(), strict)
        decode = partial(decoder.text, strict=strict) if column is None else partial(decoder.carried, column=column)
        return {value: decode(raw[value]) if value in raw else value for value in values}

    def as_typed(self, numbers: pd.Series, metadata: Any, column: str) -> pd.Series:
        """The numbers of a column that is narrower than a double, as they were typed."""
        width = metadata.variable_storage_width.get(column, 8)
        if metadata.readstat_variable_types[column] == "float":
            return numbers.astype(np.float32)
        return _mapped(numbers, _restorer(width)) if _PROGRAMS[self.kind] == "sas" and 2 < width < 8 else numbers

    def descriptions(self, metadata: Any, columns: Sequence[str]) -> tuple[list[str], list[dict[Any, str]]]:
        """Each column's variable label, and its value labels."""
        found = (self.kind == "sas7bdat" and _catalogue_labels(self.path, metadata)) or metadata.variable_value_labels
        titles = [metadata.column_names_to_labels.get(column) or "" for column in columns]
        text = self.texts([*titles, *(part for labels in found.values() for pair in labels.items() for part in pair)])
        labels = [{text[code]: text[label] for code, label in found.get(column, {}).items()} for column in columns]
        return [text[title] for title in titles], labels

    def missing_ranges(self, metadata: Any, column: str) -> tuple[tuple[Any, Any], ...]:
        """SPSS's declared missing values, each as the two ends of a range."""
        ranges = metadata.missing_ranges.get(column, ())
        ends = self.texts(end for item in ranges for end in item.values())
        return tuple((ends[item["lo"]], ends[item["hi"]]) for item in ranges)

    def contents(self) -> Contents:
        # In a DataFrame, pyreadstat leaves stray numbers in the gaps of an integer column that also has .a to .z.
        form = "dict" if self.kind == "dta" else "pandas"
        data, metadata = self.read(user_missing=True, disable_datetime_conversion=True, output_format=form)
        names, program, columns = self.texts(metadata.column_names), _PROGRAMS[self.kind], []
        for raw, title, labels in zip(names, *self.descriptions(metadata, list(names)), strict=True):
            column = self._values(names[raw], pd.Series(data.pop(raw)), metadata, raw)
            display_format = metadata.original_variable_types.get(raw) or ""
            is_text = metadata.readstat_variable_types[raw] == "string"
            described = replace(
                column,
                title=title,
                labels=labels,
                missing=list(self.missing_ranges(metadata, raw)),
                clock=None if is_text else clock_of(program, display_format),
                program=program,
                display_format=display_format,
                display_width=metadata.variable_display_width.get(raw, 0),
                measure=metadata.variable_measure.get(raw, ""),
            )
            columns.append(described)
        text = self.texts([metadata.file_label or "", *metadata.notes])
        notes = [text[note] for note in metadata.notes]
        return Contents(columns, label=text[metadata.file_label or ""], notes=notes, left_out=self._extras(metadata))

    def _values(self, name: str, series: pd.Series, metadata: Any, raw: str) -> Original:
        stored, letters = metadata.readstat_variable_types[raw], None
        if stored == "string":
            texts = self.decoded(series, metadata, raw, strict=True, column=name)
            return Original.of(name, pa.array(texts.astype(object), pa.large_string(), from_pandas=True))
        if raw in metadata.missing_user_values:
            is_letter = series.isin(metadata.missing_user_values[raw])
            letters = pa.array(series.astype(object).where(is_letter, None), pa.string(), from_pandas=True)
            series = series.astype(object).mask(is_letter)
        numbers = pa.array(self.as_typed(series.astype(np.float64), metadata, raw), from_pandas=True)
        return Original.of(name, numbers.cast(stored) if stored.startswith("int") else numbers, letters=letters)

    def _extras(self, metadata: Any) -> list[str]:
        with self.path.open("rb") as file:
            start = file.read(1 << 22)
        has_weight = self.kind == "sav" and start[76:80].strip(b"\0") != b""
        extras = {
            "multiple-response sets": bool(metadata.mr_sets),
            "WEIGHT BY setting": has_weight,
            "characteristics (such as notes and svyset)": self.kind == "dta" and b"<characteristics><ch>" in start,
        }
        return [what for what, is_there in extras.items() if is_there]


def _mapped(values: pd.Series, change: Callable[[Any], Any]) -> pd.Series:
    return values.map({value: change(value) for value in values.dropna().unique()})


def _restorer(width: int) -> Callable[[float], float]:
    """SAS cuts the last bytes off a number with a short LENGTH. The shortest decimal that fits is what was meant."""

    def restore(value: float) -> float:
        spelt = (float(f"{value:.{digits}g}") for digits in range(1, 16))
        lost = abs(value) * 2.0 ** (12 - 8 * width)
        fitting = (item for item in spelt if 0 <= abs(item) - abs(value) < lost)
        return value if not math.isfinite(value) or value.is_integer() else next(fitting, value)

    return restore


def _own_encoding(path: Path, name: str, kind: str) -> str | None:
    """The one that the file declares."""
    with path.open("rb") as file:
        start = file.read(1 << 22)
    if kind == "dta":
        release = int(found[1]) if (found := re.match(rb"<stata_dta><header><release>(\d+)", start)) else 0
        if release > _LAST_STATA:
            raise GmseError(
                f"{name} is in Stata's format {release}, which has alias variables and cannot be read here. In Stata, "
                "run frunalias and save it again, or use export delimited."
            )
        return "utf-8" if release >= 118 else None
    try:
        declared = READERS[kind](path, metadataonly=True)[1].file_encoding
        # SPSS files that declare nothing are reported as Windows-1252.
        is_guess = kind == "sav" and declared == "WINDOWS-1252" and b"1252" not in start
        return codecs.lookup(declared).name if declared and not is_guess else None
    except (*_FAULTS, UnicodeError, LookupError):
        return None


def _catalogue_labels(path: Path, metadata: Any) -> dict[str, Any]:
    """SAS keeps value labels in a catalogue beside the data."""
    beside = {file.name.lower(): file for file in path.parent.iterdir() if file.suffix.lower() == ".sas7bcat"}
    catalogue = beside.get(f"{path.stem.lower()}.sas7bcat") or beside.get("formats.sas7bcat")
    if catalogue is None:
        return {}
    try:
        formats = pyreadstat.read_sas7bcat(catalogue, _BYTES["encoding"])[1].value_labels
    except _FAULTS as error:
        raise cut_short(f"The catalogue of labels '{catalogue.name}'", str(error)) from None
    formats = {form.rstrip("0123456789."): labels for form, labels in formats.items()}  # without its width
    used = {column: form.rstrip("0123456789.") for column, form in metadata.variable_to_label.items()}
    return {column: formats[form] for column, form in used.items() if form in formats}
