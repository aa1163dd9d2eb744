"""Numeric variables, and bands of them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gmse_core.arrays import Floats, sums
from gmse_core.cells.data import Variable
from gmse_core.cells.groups import Groups
from gmse_core.cells.recoding import NONE, Levels

# A numeric variable with more distinct values than this is broken down in bands.
_MOST_VALUES = 20
_SHARES = (0.1, 0.2, 0.4, 0.6, 0.8, 0.9)


def read_numbers(groups: Groups, name: str) -> Floats:
    """Each group's value, or NaN where it has none."""
    key = groups.columns[name].sql
    values = groups.numbers(key)
    bad = ~np.isfinite(values) & groups.table[key].is_valid().to_numpy()
    groups.report(bad, name, "is not a number", "Correct it, or list its text in 'missing_values'.")
    return np.where(bad, 0, values)


def band_names(breaks: Sequence[float]) -> list[str]:
    """A band holds its lower limit and not its upper one."""
    texts = [f"{limit:,.12g}" for limit in breaks]
    return [f"under {texts[0]}", *(f"{low} to under {high}" for low, high in pairwise(texts)), f"{texts[-1]} and over"]


def declared_bands(band: Floats, breaks: Sequence[float]) -> Levels:
    """Levels for the band numbers that the GROUP BY gave. Empty bands are left out."""
    names, present = band_names(breaks), np.flatnonzero(np.bincount(band[np.isfinite(band)].astype(np.intp)))
    return tuple(names[int(number)] for number in present), np.where(
        np.isnan(band), NONE, np.searchsorted(present, band)
    )


def numeric_variable(name: str, values: Floats, units: Floats, breaks: Floats | None = None) -> Variable:
    """Its levels, for breaking down, are its values if they are few, else fifths of the units at round limits."""
    distinct, key = np.unique(values, return_inverse=True)
    known = distinct[np.isfinite(distinct)]
    if breaks is None and len(known) > _MOST_VALUES:
        breaks = _round_fifths(known, sums(key, units, 0)[: len(known)].cumsum())
    if breaks is None:
        levels, codes = (
            tuple(f"{value:.15g}" for value in known),
            np.where(np.isnan(distinct), NONE, np.arange(len(distinct))),
        )
    else:
        bands = np.where(np.isnan(distinct), np.nan, np.searchsorted(breaks, distinct, side="right"))
        levels, codes = declared_bands(bands, breaks.tolist())
    variable = Variable(name, levels, codes.astype(np.int32).take(key), values)
    vars(variable)["key"] = key
    return variable


def breaks_of_units(values: Floats) -> tuple[Floats, bool]:
    """Where the levels of `numeric_variable` begin, from one value for each unit; and whether they are bands."""
    known = values[np.isfinite(values)]
    known.sort()
    if np.count_nonzero(known[1:] != known[:-1]) < _MOST_VALUES:
        return np.unique(known), False
    near = (np.array(_SHARES)[:, None] * len(known)).astype(np.int64) + np.arange(-2, 2)
    places = np.unique([0, *near.ravel().clip(0), len(known) - 1])
    return _round_fifths(known[places], places + 1.0), True


def _round_fifths(values: Floats, below: Floats) -> Floats:
    """From values in rising order, and the units up to each."""
    low, *inner, high = values[np.searchsorted(below / below[-1], _SHARES)]
    return np.unique(np.round(inner, 1 - int(np.floor(np.log10(high - low or values[-1] - values[0])))))
