"""Plotly figures. A category has the same colour and marker on every page."""

import textwrap
from collections.abc import Mapping, Sequence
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
BRAND = "#2B83BA"
MOST_BARS = 100
_MOST_SVG_POINTS = 1_000


def styles(categories: Sequence[str]) -> dict[str, dict[str, str]]:
    looks = zip(categories, cycle(_COLOURS + _MORE_COLOURS), cycle(_SYMBOLS))
    return {category: {"color": colour, "symbol": symbol} for category, colour, symbol in looks}


def ink() -> str:
    """The colour of axis text and whiskers. It reads better on a projector than the default's pale grey."""
    return "#C3D0D9" if st.context.theme.type == "dark" else "#36454F"


def show(figure: go.Figure, key: str, height: int = 340) -> None:
    figure.update_layout(
        height=height,
        margin={"l": 0, "r": 8, "t": 8, "b": 0},
        font={"size": 13},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "font": {"size": 13}},
        hoverlabel={"font": {"size": 13}},
    )
    text = {"size": 13, "color": ink()}
    figure.update_xaxes(tickfont=text, title_font=text, automargin=True)
    figure.update_yaxes(tickfont=text, title_font=text, automargin=True)
    buttons = [["toImage", "zoom2d", "resetScale2d"]]
    st.plotly_chart(figure, key=key, config={"displaylogo": False, "modeBarButtons": buttons})


def scatter_kind(n_points: int) -> Any:
    """WebGL where there are many points. Some remote desktops lack it, so small charts do without."""
    return go.Scattergl if n_points > _MOST_SVG_POINTS else go.Scatter


def label_axis(names: Sequence[str], wrap: int = 40) -> dict[str, Any]:
    """An axis of positions that shows names, so that Plotly never takes a name for a number or a date."""

    def lines(name: str) -> str:
        return "<br>".join(
            chart_text(line) for part in name.split(" · ") for line in textwrap.wrap(part, wrap, max_lines=3)
        )

    return {
        "tickvals": list(range(len(names))),
        "ticktext": [lines(name) for name in names],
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


def whiskers(rows: pd.DataFrame, value: str = "estimate") -> dict[str, Any]:
    above, below = rows["ci_high"] - rows[value], rows[value] - rows["ci_low"]
    return {"array": above, "arrayminus": below, "thickness": 1.2, "width": 3, "color": ink()}


def value_axis(title: str, share: bool) -> dict[str, Any]:
    return {"title": f"{title}, {'% of the domain' if share else 'units'}", "tickformat": "~%" if share else ",~f"}


def interval_hover(axis: str, share: bool) -> str:
    """A hover text for traces whose `customdata` holds the interval."""
    form = ".2%" if share else ",.0f"
    return f"%{{text}}<br>%{{{axis}:{form}}} (%{{customdata[0]:{form}}} to %{{customdata[1]:{form}}})<extra></extra>"


def totals_chart(table: pd.DataFrame, categories: Sequence[str], share: bool) -> go.Figure:
    """Bars of the estimates with their intervals: by category for one domain, else grouped by domain."""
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
                error_y=whiskers(table[rows]),
                customdata=table.loc[rows, ["ci_low", "ci_high"]].to_numpy(),
                hovertemplate=interval_hover("y", share),
            )
    figure.update_layout(
        barmode="overlay" if single else "group",
        showlegend=not single,
        xaxis=label_axis(list(axis), 16),
        yaxis=value_axis("Share" if share else "Estimated total (θ̂)", share) | {"rangemode": "tozero"},
    )
    return figure


def cv_chart(table: pd.DataFrame, categories: Sequence[str], against: str, measure: str) -> go.Figure:
    """The paper's plot: CV on a log scale, one point for each domain and category.

    The horizontal axis is log(1 + x), which spreads small domains out and keeps empty samples at zero.
    """
    table = table[table[measure] > 0]
    names = domain_names(table)
    trace = scatter_kind(len(table))
    figure = go.Figure()
    for category, style in styles(categories).items():
        rows = table[table["category"] == category]
        figure.add_trace(
            trace(
                x=np.log1p(rows[against]),
                y=rows[measure],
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
        yaxis=cv_axis(table[measure], f"{'Published' if measure == 'cv' else 'Full'} CV, % (log scale)"),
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


def components_chart(parts: Mapping[str, float]) -> go.Figure:
    """Each named part of a cell's full GMSE, as a share of it."""
    shares = np.array(list(parts.values())) / sum(parts.values())
    figure = go.Figure(
        go.Bar(
            x=shares,
            y=list(parts),
            orientation="h",
            marker_color=np.where(shares < 0, "#8C8C8C", BRAND),
            texttemplate="%{x:.0%}",
            textposition="outside",
            cliponaxis=False,
            hoverinfo="skip",
        )
    )
    span = [min(0, shares.min() - 0.08 * shares.max()), shares.max() * 1.1]
    return figure.update_layout(
        xaxis={"title": "Share of the full GMSE, %", "tickformat": ".0%", "range": span},
        yaxis={"autorange": "reversed"},
    )


def difference_chart(table: pd.DataFrame, categories: Sequence[str], share: bool) -> go.Figure:
    """Each category's difference with its interval. A filled marker is a real difference."""
    figure, looks = go.Figure(), styles(categories)
    for position, category in enumerate(table["category"]):
        row = table.iloc[[position]]
        symbol = looks[category]["symbol"] + ("" if row["significant"].item() else "-open")
        figure.add_scatter(
            x=row["difference"],
            y=[position],
            mode="markers",
            marker={
                "color": looks[category]["color"],
                "symbol": symbol,
                "size": 12,
                "line_width": 0 if row["significant"].item() else 2,
            },
            error_x=whiskers(row, "difference"),
            text=[chart_text(category)],
            customdata=row[["ci_low", "ci_high"]].to_numpy(),
            hovertemplate=interval_hover("x", share),
        )
    return figure.update_layout(
        showlegend=False,
        xaxis=value_axis("First less second", share)
        | {"zeroline": True, "zerolinecolor": ink(), "rangemode": "tozero"},
        yaxis=label_axis(list(table["category"])) | {"autorange": "reversed"},
    )
