"""Numeric variables, and bands of them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.cells.groups import Groups
from gmse_core.cells.recoding import NONE, Levels

# A numeric variable with more distinct values than this is broken down in bands.
_MOST_VALUES = 20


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
    names, present = band_names(breaks), np.unique(band[np.isfinite(band)])
    return tuple(names[int(number)] for number in present), np.where(
        np.isnan(band), NONE, np.searchsorted(present, band)
    )


def automatic_bands(values: Floats, units: Floats) -> Levels:
    """Levels for breaking a number down: its values if they are few, else fifths of the units at round limits."""
    known = np.isfinite(values)
    distinct = np.unique(values[known])
    if len(distinct) <= _MOST_VALUES:
        return tuple(f"{value:.15g}" for value in distinct), np.where(known, np.searchsorted(distinct, values), NONE)
    low, *inner, high = np.quantile(
        values[known], [0.1, 0.2, 0.4, 0.6, 0.8, 0.9], weights=units[known], method="inverted_cdf"
    )
    digits = 1 - int(np.floor(np.log10(high - low or distinct[-1] - distinct[0])))
    breaks = np.unique(np.round(inner, digits))
    return declared_bands(np.where(known, np.searchsorted(breaks, values, side="right"), np.nan), breaks.tolist())
