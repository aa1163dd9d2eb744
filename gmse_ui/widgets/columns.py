"""How a grid's columns are written, and how wide they must be. A grid cuts what does not fit, without a sign."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

# The columns that are in the estimate's own unit.
IN_UNITS = ("estimate", "ci_low", "ci_high", "direct", "direct_se", "first", "second", "difference")
# A label longer than this many letters loses its middle, and shows that it did.
_LONGEST = 70
# In pixels. A grid unpins its names where they take over 60% of its width, which is about 900 on a laptop.
_MOST_PINNED = 540
_PADDING = 18
# No letter is wider than this in the grid's font, in pixels. Other alphabets get 10, and ideographs and emoji 15.
_ASCII = {
    3.5: " ',.:;ij|",
    4.5: "Il!()-[]f{}",
    5: "/\\rt",
    6.5: '"*?szcx',
    7: "#$+0123456789<=>FJLY^_ekvy~",
    7.8: "ESVXagbdhnopqu`",
    8.5: "ACPRTZBK",
    9.5: "&DGHNOQU",
    12: "Mw%@mW",
}
_LETTERS = np.r_[0, np.full(0x10FF, 10.0), 15]
for _width, _letters in _ASCII.items():
    _LETTERS[list(map(ord, _letters))] = _width
_LETTERS[0x300:0x370] = 0  # accents that sit on the letter before them
# What is left of an exact zero after a fit.
_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    title: str
    values: pd.Series
    width: int
    form: str | None = None  # printf's, for a number


def text_width(texts: Iterable[str]) -> int:
    """The pixels that a column needs for the widest of these."""
    letters = np.array(["", *texts], dtype=str)
    codes = letters.view(np.uint32).reshape(len(letters), -1)
    return _PADDING + int(_LETTERS.take(codes, mode="clip").sum(axis=1).max())


def columns_of(
    table: pd.DataFrame, titles: Mapping[str, str], percents: Collection[str], formats: Mapping[str, str]
) -> list[Column]:
    """Each column as it is shown. All percentages have the same decimals, and so have all figures in one unit."""
    numbers = {
        name: values.to_numpy(np.float64, na_value=np.nan)
        for name, values in table.items()
        if isinstance(name, str) and pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    }
    kinds = {name: "%" if name in percents or name.startswith("cv") else _unit(name) for name in numbers}
    decimals = {
        kind: _decimals(kind, np.abs(np.concatenate([numbers[name] for name in kinds if kinds[name] == kind])))
        for kind in set(kinds.values())
    }
    columns = []
    for name, values in table.items():
        title = shortened(titles.get(str(name), str(name)))
        if (kind := kinds.get(str(name))) is None:
            values, form, widest = _labels(values)
        else:
            places = 0 if kind != "%" and pd.api.types.is_integer_dtype(values) else decimals[kind]
            values, form, widest = _figures(values, kind, places, formats.get(str(name)))
        columns.append(Column(str(name), title, values, text_width([title, *widest]), form))
    return columns


def pinned(columns: Sequence[Column]) -> int:
    """How many of the first columns stay in view as the grid scrolls: those that tell its rows apart."""
    names: list[Column] = []
    for column in takewhile(lambda column: not column.form, columns):
        if names and sum(item.width for item in [*names, column]) > _MOST_PINNED:
            break
        names.append(column)
        if not pd.DataFrame(dict(enumerate(item.values for item in names))).duplicated().any():
            break
    return len(names)


def shortened(label: str) -> str:
    """On one line, since a grid shows only the first."""
    label, half = " ".join(label.splitlines()), _LONGEST // 2
    return label if len(label) <= _LONGEST else f"{label[: half - 1]}…{label[-half:]}"


def _unit(name: str) -> str:
    """A name that the columns in one unit share. A cross-table's columns are named "measure\\0position"."""
    measure = name.split("\0")[0] or name
    return "estimate" if measure in IN_UNITS or measure.startswith("estimate_") else measure


def _decimals(kind: str, sizes: np.ndarray) -> int:
    sizes = sizes[np.isfinite(sizes) & (sizes > _NOISE)]
    if kind == "%":
        return 2 if ((sizes >= 0.00005) & (sizes < 0.01)).any() else 1
    if not len(sizes) or sizes.max() >= 100:
        return 0
    if sizes.max() > 1 or kind == "estimate":
        return 1
    # Two digits of the smallest, unless that takes more than five of the largest.
    return int(min(1 - np.floor(np.log10(sizes.min())), 4 - np.floor(np.log10(sizes.max()))))


def _labels(values: pd.Series) -> tuple[pd.Series, None, list[str]]:
    labels = {label: shortened(label) for label in values.unique().tolist() if isinstance(label, str)}
    if len(set(labels.values())) < len(labels):  # rows must stay told apart
        return values, None, list(labels)
    changed = {label: short for label, short in labels.items() if short != label}
    return values.astype(object).replace(changed) if changed else values, None, list(labels.values())


def _figures(values: pd.Series, kind: str, decimals: int, form: str | None) -> tuple[pd.Series, str, list[str]]:
    """The values to show, their format, and their widest texts."""
    values, sign = (values * 100, "%") if kind == "%" else (values, "")
    if form:
        decimals = int(form.partition(".")[2][:1] or 0)
    elif kind.startswith("gmse") and decimals < 2 and ((values > 0) & (values < 1)).any():
        # Beside large errors, a small one must not read as none. It gets two digits, down to the fourth decimal.
        scale = 10 ** np.clip(1 - np.floor(np.log10(values.clip(lower=1e-9))), 0, 4)
        return (values * scale).round() / scale, "%,f", [f"{values.max():,.0f}", "0.0000"]
    is_minus_zero = (values <= 0) & (values >= -0.5 / 10**decimals)
    widest = [f"{end:,.{decimals}f}{sign}" for end in values.dropna().agg(["min", "max"])]
    if form and "+" in form:
        widest = [f"+{text}" for text in widest]
    return values.mask(is_minus_zero, 0), form or f"%,.{decimals}f{sign * 2}", widest
