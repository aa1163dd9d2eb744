"""The vectors of a parsed R file: as the model reads them, and as they are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gmse_core.arrays import Floats, Mask
from gmse_core.register.encodings import Decoder
from gmse_core.register.objects import original_of
from gmse_core.register.originals import Original
from gmse_core.register.times import DAY, Clock, clock_of, known_zone, wall_clock

# The flags of a text that declares its encoding.
_LATIN_1, _UTF_8 = 4, 8
# R's NA is a NaN with this in its lower 32 bits. haven keeps an extended missing value's letter in the next 8.
_NA = 1954
_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": DAY, "weeks": 7 * DAY}
UNREADABLE = "R objects in {} cannot be read as data, so they are left empty."


def pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The named items of a pair list, such as a workspace or an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


@dataclass(frozen=True)
class Vectors:
    decoder: Decoder

    def values(self, vector: Any, column: str | None = None) -> Any:
        """None for a list. `column` names the one that the texts are written again as."""
        if vector.info.type.name != "STR":
            return vector.value if vector.info.type.name in ("LGL", "INT", "REAL") else None
        undeclared = {item.value for item in vector.value if item.value and not item.info.gp & (_LATIN_1 | _UTF_8)}
        decoder = self.decoder.for_texts(undeclared, strict=column is not None)
        texts = {raw: decoder.text(raw) if column is None else decoder.carried(raw, column) for raw in undeclared}

        def text(item: Any) -> str:
            if item.info.gp & (_LATIN_1 | _UTF_8) or not item.value:
                return item.value.decode("cp1252" if item.info.gp & _LATIN_1 else "utf-8", "replace")
            return texts[item.value]

        return [None if item.value is None else text(item) for item in vector.value]

    def attribute(self, vector: Any, name: str) -> list[Any]:
        found = dict(pairs(vector.attributes)).get(name)
        values = None if found is None else self.values(found)
        return [] if values is None else values if isinstance(values, list) else values.tolist()

    def single(self, vector: Any, name: str) -> Any:
        return next(iter(self.attribute(vector, name)), "") or ""

    def members(self, vector: Any) -> dict[str, Any]:
        """Of a named list that is no data frame itself."""
        if vector.info.type.name != "VEC" or "data.frame" in self.attribute(vector, "class"):
            return {}
        return dict(zip(self.attribute(vector, "names"), vector.value, strict=False))

    def labels(self, vector: Any) -> dict[Any, str]:
        """The value labels of the package haven."""
        found = dict(pairs(vector.attributes)).get("labels")
        if found is None:
            return {}
        codes = self.attribute(vector, "labels")
        if found.info.type.name == "REAL" and (letters := _letters(found.value)) is not None:
            codes = [letter or code for letter, code in zip(letters.to_pylist(), codes, strict=True)]
        named = zip(codes, self.attribute(found, "names"), strict=False)
        return {code: label or "" for code, label in named if not pd.isna(code)}

    def missing_ranges(self, vector: Any) -> list[tuple[Any, Any]]:
        """haven's declared missing values, each as the two ends of a range."""
        ranges = [(ends[0], ends[1])] if (ends := self.attribute(vector, "na_range")) else []
        return [*ranges, *((code, code) for code in self.attribute(vector, "na_values"))]

    def column(self, vector: Any) -> pd.Series | None:
        """As the model reads it. None for a list or a matrix."""
        values, clock = self.values(vector), self._clock(vector)
        if values is None or np.prod(self.attribute(vector, "dim")[1:]) > 1:
            return None
        series = self._series(vector, values)
        if clock and clock.kind in ("date", "moment"):
            seconds = (np.where(series.isna(), np.nan, series.astype(np.float64)) * clock.seconds).round()
            return pd.Series(pd.arrays.ArrowExtensionArray(wall_clock(Clock("moment", zone=clock.zone).times(seconds))))
        missing = series.isin(self.attribute(vector, "na_values"))
        if ends := self.attribute(vector, "na_range"):
            missing |= series.between(*ends)
        return series.mask(missing) if missing.any() else series

    def _series(self, vector: Any, values: Any) -> pd.Series:
        classes = self.attribute(vector, "class")
        if "factor" in classes:
            levels = pd.Categorical(self.attribute(vector, "levels"))  # a level may itself be NA
            positions = np.append(-1, levels.codes)[np.maximum(np.ma.filled(values, 0), 0)]
            factor = pd.Categorical.from_codes(positions, levels.categories, ordered="ordered" in classes)
            return pd.Series(factor.reorder_categories(list(levels.dropna().unique())))
        if "integer64" in classes:  # whole numbers in the bytes of doubles
            numbers = np.ma.getdata(values).astype(np.float64).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min))
        return pd.Series(values)

    def _clock(self, vector: Any) -> Clock | None:
        classes = self.attribute(vector, "class")
        if "Date" in classes:
            return Clock("date", DAY)
        if "POSIXct" in classes:
            return Clock("moment", zone=known_zone(self.single(vector, "tzone")))
        if "hms" in classes or "ITime" in classes:
            return Clock("time")
        seconds = _SECONDS.get(self.single(vector, "units"))
        return Clock("duration", seconds) if "difftime" in classes and seconds else None

    def original(self, name: str, vector: Any) -> Original:
        """A list, a matrix or a data frame in a column gives a list or a record for each row."""
        values, classes = self.values(vector, name), self.attribute(vector, "class")
        if values is None:
            column = original_of(name, pd.Series(self._items(name, vector), dtype=object))
        elif "factor" in classes or "integer64" in classes:
            column = original_of(name, self._series(vector, values))
        elif vector.info.type.name == "REAL":
            numbers = np.ma.getdata(values).astype(np.float64)
            column = Original.of(name, pa.array(numbers, mask=_is_na(numbers)), letters=_letters(numbers))
        else:
            column = Original.of(name, pa.array(values, pa.large_string() if isinstance(values, list) else None))
        column = replace(column, clock=self._clock(vector))
        if column.clock and column.clock.zone and self.single(vector, "tzone") != column.clock.zone:
            sentence = "The file names no known time zone for {}, so the times are written in UTC."
            self.decoder.space.losses.add(sentence, name)
        if len(shape := self.attribute(vector, "dim")) > 1 and np.prod(shape[1:]) > 1:  # stored column by column
            cells = _objects(column)
            return original_of(name, pd.Series([cells[row :: shape[0]] for row in range(shape[0])], dtype=object))
        missing = self.missing_ranges(vector)
        column = replace(column, title=str(self.single(vector, "label")), labels=self.labels(vector), missing=missing)
        for program in ("spss", "stata"):
            # haven has turned the numbers of a date into R's own.
            if (form := self.single(vector, f"format.{program}")) and not (column.clock or clock_of(program, form)):
                column = replace(column, program=program, display_format=form)
        return column

    def _items(self, name: str, vector: Any) -> list[Any]:
        kind, classes = vector.info.type.name, self.attribute(vector, "class")
        if kind == "CPLX":
            return [None if np.isnan(item) else str(item).strip("()").replace("j", "i") for item in vector.value]
        if kind != "VEC":
            self.decoder.space.losses.add(UNREADABLE, name)
            return []
        if not {"data.frame", "POSIXlt", "vctrs_rcrd"} & set(classes):
            return [None if item.info.type.name == "NILVALUE" else self._object(name, item) for item in vector.value]
        parts = [_objects(self.original(name, item)) for item in vector.value]
        keys = self.attribute(vector, "names")
        records = [dict(zip(keys, row, strict=False)) for row in zip(*parts, strict=False)]
        if "POSIXlt" not in classes:
            return records
        self.decoder.space.losses.add("The times of {} are written as the clock showed them, without a zone.", name)
        return list(map(_broken_down_time, records))

    def _object(self, name: str, vector: Any) -> Any:
        items, keys = _objects(self.original(name, vector)), self.attribute(vector, "names")
        is_named = len(set(keys)) == len(items) > 0 and "data.frame" not in self.attribute(vector, "class")
        return dict(zip(keys, items, strict=False)) if is_named else items


def _objects(column: Original) -> list[Any]:
    return (column.clock.times(column.numbers) if column.clock else column.array).to_pylist()


def _broken_down_time(parts: dict[str, Any]) -> datetime | None:
    if parts["year"] is None:
        return None
    month = datetime(parts["year"] + 1900 + parts["mon"] // 12, parts["mon"] % 12 + 1, 1)
    return month + timedelta(days=parts["mday"] - 1, hours=parts["hour"], minutes=parts["min"], seconds=parts["sec"])


def _is_na(numbers: Floats) -> Mask:
    return np.isnan(numbers) & (numbers.view(np.uint64) & 0xFFFF_FFFF == _NA)


def _letters(numbers: Floats) -> pa.Array | None:
    numbers = np.ma.getdata(numbers).astype(np.float64)
    codes = np.where(_is_na(numbers), numbers.view(np.uint64) >> 32 & 0x7F, 0).astype(np.uint8)
    return pa.array(codes.view("S1").astype(str), mask=codes == 0) if codes.any() else None
