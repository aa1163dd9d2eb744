"""A category has the same colour and marker in every chart, and users' text stays text."""

import html
import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from gmse_core.arrays import Mask

# A figure as plain data, which skips Plotly's slow checks.
Spec = dict[str, Any]
# Okabe and Ito's palette with a grey for its black, then Paul Tol's: safe for colour-blind readers.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C8C8C", "#C9B800")
_MORE_COLOURS = ("#AA4499", "#44AA99", "#CC6677", "#6A5ACD", "#999933")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")
# The second is for lines and whiskers, on a light page or a dark one.
BRAND, INK = "#2B83BA", "#6F7F8B"
# Room for the usual legend and axes. Where Plotly has to make room itself, it draws the chart again.
ROOM = {"l": 64, "r": 8, "t": 64, "b": 52}
# Beyond this, WebGL. Some remote desktops lack it, so small charts do without.
MOST_SVG_POINTS = 1_000


def chart_text(text: object, longest: int = 120) -> str:
    """Text that Plotly shows letter for letter."""
    text = str(text)
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return html.escape(text, quote=False).replace("%{", "%\u2060{")


def wrapped(text: str, letters: int, lines: int) -> str:
    """As `chart_text`, on several lines, since Plotly cuts a line at the chart's edge without a sign."""
    return "<br>".join(map(chart_text, textwrap.wrap(text, letters, max_lines=lines, placeholder="…")))


def domain_names(table: pd.DataFrame) -> pd.Series:
    """Each row's domain as one text."""
    keys = table.attrs["keys"]
    if not keys:
        return pd.Series("All selected units", index=table.index)
    return table[keys[0]].str.cat(table[keys[1:]], sep=" · ") if keys[1:] else table[keys[0]]


def styles(categories: Sequence[str]) -> dict[str, dict[str, str]]:
    looks = zip(categories, cycle(_COLOURS + _MORE_COLOURS), cycle(_SYMBOLS))
    return {category: {"color": colour, "symbol": symbol} for category, colour, symbol in looks}


def by_category(table: pd.DataFrame, categories: Sequence[str]) -> Iterator[tuple[Mask, dict[str, str], Spec]]:
    """For each category in the table: its rows, its style, and the start of its trace."""
    (domain, distinct), own = pd.factorize(domain_names(table)), table["category"].to_numpy()
    names = np.array([chart_text(name) for name in distinct.tolist()], dtype=str)[domain]
    for category, style in styles(categories).items():
        if (rows := own == category).any():
            # Plotly copies an array at once, but a list item by item.
            texts = np.strings.add(names[rows], f" · {chart_text(category)}")
            yield rows, style, {"name": wrapped(category, 16, 6), "text": texts}


def cv_axis(values: pd.Series, title: str) -> dict[str, Any]:
    values = values[values > 0]
    ticks = log_ticks(values.min(), values.max()) if len(values) else []
    return {
        "title": {"text": title},
        "type": "log",
        "tickvals": ticks,
        "ticktext": [f"{tick * 100:,.10g}%" for tick in ticks],
    }


def log_ticks(low: float, high: float) -> list[float]:
    """Round values that span [low, high]: powers of ten, with more between them where the span is short."""
    high = max(low, high)
    span = np.log10(high / low)
    steps = (1,) if span > 2.5 else (1, 2, 5) if span > 0.8 else range(1, 10)
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    return [step * 10.0**power for power in powers for step in steps]
