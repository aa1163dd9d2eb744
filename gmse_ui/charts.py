"""Plotly figures. A category has the same colour and marker on every page."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gmse_ui.tables import domain_names
from gmse_ui.words import chart_text

# Okabe and Ito's palette with a grey for its black, then Paul Tol's: safe for colour-blind readers.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C8C8C", "#C9B800")
_MORE_COLOURS = ("#AA4499", "#44AA99", "#CC6677", "#6A5ACD", "#999933")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")
MOST_BARS = 100
_MOST_SVG_POINTS = 1_000


def styles(categories: Sequence[str]) -> dict[str, dict[str, str]]:
    looks = zip(categories, cycle(_COLOURS + _MORE_COLOURS), cycle(_SYMBOLS))
    return {category: {"color": colour, "symbol": symbol} for category, colour, symbol in looks}


def show(figure: go.Figure, key: str, height: int = 340) -> None:
    figure.update_layout(
        height=height,
        margin={"l": 0, "r": 8, "t": 8, "b": 0},
        font={"size": 13},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "font": {"size": 13}},
        hoverlabel={"font": {"size": 13}},
    )
    # One mid-tone reads on both themes, and better on a projector than the default's pale grey.
    text = {"size": 13, "color": "#AEBDC8" if st.context.theme.type == "dark" else "#44545F"}
    figure.update_xaxes(tickfont=text, title_font=text, automargin=True)
    figure.update_yaxes(tickfont=text, title_font=text, automargin=True)
    buttons = [["toImage", "zoom2d", "resetScale2d"]]
    st.plotly_chart(figure, key=key, config={"displaylogo": False, "modeBarButtons": buttons})


def label_axis(names: Sequence[str], title: str | None = None) -> dict[str, Any]:
    """An axis of positions that shows names, so that Plotly never takes a name for a number or a date."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [chart_text(name, 32) for name in names],
        "title": chart_text(title) if title else None,
        "showgrid": False,
        "zeroline": False,
    }


def largest_domains(table: pd.DataFrame, bars_each: int) -> pd.DataFrame:
    """The rows of as many of the largest domains as a bar chart can show, in the table's order."""
    if not table.attrs["keys"]:
        return table
    domain = table.groupby(table.attrs["keys"], sort=False).ngroup()
    kept = table["units"].groupby(domain).first().nlargest(max(2, min(40, MOST_BARS // bars_each))).index
    return table[domain.isin(kept)]


def totals_chart(table: pd.DataFrame, categories: Sequence[str]) -> go.Figure:
    """Bars of the estimated totals: by category for one domain, else grouped by domain."""
    names = domain_names(table)
    single = names.nunique() == 1
    positions, axis = pd.factorize(table["category"] if single else names)
    figure = go.Figure()
    for category, style in styles(categories).items():
        rows = (table["category"] == category).to_numpy()
        if rows.any():
            figure.add_bar(
                x=positions[rows],
                y=table["estimate"][rows],
                name=chart_text(category, 32),
                marker_color=style["color"],
                text=[chart_text(f"{name} · {category}") for name in names[rows]],
                textposition="none",
                hovertemplate="%{text}<br>Estimated total: %{y:,.0f}<extra></extra>",
            )
    figure.update_layout(
        barmode="overlay" if single else "group",
        showlegend=not single,
        xaxis=label_axis(list(axis)),
        yaxis={"title": "Estimated total (θ̂), units", "tickformat": ",~f", "rangemode": "tozero"},
    )
    return figure


def cv_chart(table: pd.DataFrame, categories: Sequence[str], against: str) -> go.Figure:
    """The paper's plot: CV on a log scale, one point for each domain and category.

    The horizontal axis is log(1 + x), which spreads small domains out and keeps empty samples at zero.
    """
    table = table[table["cv"] > 0]
    names = domain_names(table)
    trace = go.Scattergl if len(table) > _MOST_SVG_POINTS else go.Scatter
    figure = go.Figure()
    for category, style in styles(categories).items():
        rows = table[table["category"] == category]
        figure.add_trace(
            trace(
                x=np.log1p(rows[against]),
                y=rows["cv"],
                mode="markers",
                name=chart_text(category, 32),
                marker={**style, "size": 9 if trace is go.Scatter else 6, "opacity": 0.85},
                text=[chart_text(f"{name} · {category}") for name in names[rows.index]],
                customdata=rows[["estimate", "sample_size"]].to_numpy(),
                hovertemplate="%{text}<br>CV: %{y:.1%}<br>Estimated total: %{customdata[0]:,.0f}"
                "<br>Sample size: %{customdata[1]:,.0f}<extra></extra>",
            )
        )
    title = "Sample size, units" if against == "sample_size" else "Estimated total (θ̂), units"
    ticks = [0, *log_ticks(max(1, table[against].min()), table[against].max())] if len(table) else []
    figure.update_layout(
        xaxis={
            "title": f"{title} (log scale)",
            "tickvals": np.log1p(ticks),
            "ticktext": [f"{tick:,.0f}" for tick in ticks],
            "zeroline": False,
            "showgrid": True,
        },
        yaxis=cv_axis(table["cv"]),
    )
    return figure


def cv_axis(values: pd.Series, title: str = "CV, % (log scale)") -> dict[str, Any]:
    values = values[values > 0]
    ticks = log_ticks(values.min(), values.max()) if len(values) else []
    texts = [f"{tick * 100:,.10g}%" for tick in ticks]
    return {"title": title, "type": "log", "tickvals": ticks, "ticktext": texts}


def log_ticks(low: float, high: float) -> list[float]:
    """Round values that span [low, high]: powers of ten, with more between them where the span is short."""
    high = max(low, high)
    span = np.log10(high / low)
    steps = (1,) if span > 3.5 else (1, 2, 5) if span > 0.8 else range(1, 10)
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    return [step * 10.0**power for power in powers for step in steps]
