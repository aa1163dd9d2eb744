"""Plotly figures. A category has the same colour and marker on every page."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gmse_core.arrays import Floats, Mask
from gmse_ui.tables import domain_names
from gmse_ui.words import chart_text

# Okabe and Ito's palette with a grey for its black, then Paul Tol's: safe for colour-blind readers.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C8C8C", "#C9B800")
_MORE_COLOURS = ("#AA4499", "#44AA99", "#CC6677", "#6A5ACD", "#999933")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star")
BRAND = "#2B83BA"
Spec = dict[str, Any]
# Room for the usual legend and axes. Where Plotly has to make room itself, it draws the chart again.
_ROOM = {"l": 90, "r": 8, "t": 64, "b": 66}
MOST_BARS = 100
_MOST_SVG_POINTS = 1_000


def styles(categories: Sequence[str]) -> dict[str, dict[str, str]]:
    looks = zip(categories, cycle(_COLOURS + _MORE_COLOURS), cycle(_SYMBOLS))
    return {category: {"color": colour, "symbol": symbol} for category, colour, symbol in looks}


def ink() -> str:
    """The colour of axis text and whiskers. It reads better on a projector than the default's pale grey."""
    return "#C3D0D9" if st.context.theme.type == "dark" else "#36454F"


def show(figure: go.Figure | Spec, key: str, height: int = 340) -> None:
    """Draw a figure in our look. Charts that every click redraws are plain dicts, which skip Plotly's slow checks."""
    spec = figure if isinstance(figure, dict) else figure.to_dict()
    layout, text = dict(spec["layout"]), {"size": 13, "color": ink()}
    for name in ("xaxis", "yaxis"):
        axis = layout.get(name, {})
        title = axis.get("title")
        title = {"text": title} if isinstance(title, str) else title or {}
        layout[name] = {**axis, "title": {**title, "font": text}, "tickfont": text, "automargin": True}
    layout |= {
        "height": height,
        "margin": layout.get("margin", {"l": 0, "r": 8, "t": 8, "b": 0}),
        "font": {"size": 13},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "font": {"size": 13}},
        "hoverlabel": {"font": {"size": 13}},
        "template": {"layout": {}},
    }
    config = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "resetScale2d"]]}
    data = spec["data"] if spec is not figure else [_listed(trace) for trace in spec["data"]]
    st.plotly_chart(go.Figure({"data": data, "layout": layout}, _validate=False), key=key, config=config)


def _listed(part: Any) -> Any:
    """With short arrays as lists. Packing and unpacking an array costs more than a few numbers do."""
    if isinstance(part, dict):
        return {name: _listed(value) for name, value in part.items()}
    return part.tolist() if isinstance(part, np.ndarray) and len(part) <= MOST_BARS else part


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
    most = max(2, min(40, MOST_BARS // bars_each))
    if len(table) <= most * bars_each:
        return table
    domain = table.groupby(table.attrs["keys"], sort=False).ngroup()
    kept = table["units"].groupby(domain).first().nlargest(most).index
    return table[domain.isin(kept)]


def whiskers(values: Floats, limits: Floats) -> dict[str, Any]:
    """`limits` is (points × 2)."""
    return {
        "array": limits[:, 1] - values,
        "arrayminus": values - limits[:, 0],
        "thickness": 1.2,
        "width": 3,
        "color": ink(),
    }


def value_axis(title: str, share: bool) -> dict[str, Any]:
    return {"title": f"{title}, {'% of the domain' if share else 'units'}", "tickformat": "~%" if share else ",~f"}


def interval_hover(axis: str, share: bool) -> str:
    """A hover text for traces whose `customdata` holds the interval."""
    form = ".2%" if share else ",.0f"
    return f"%{{text}}<br>%{{{axis}:{form}}} (%{{customdata[0]:{form}}} to %{{customdata[1]:{form}}})<extra></extra>"


def _by_category(table: pd.DataFrame, categories: Sequence[str]) -> Iterator[tuple[Mask, dict[str, str], Spec]]:
    """For each category in the table: its rows, its style, and the start of its trace."""
    own, names = table["category"].to_numpy(), domain_names(table).to_numpy()
    for category, style in styles(categories).items():
        if (rows := own == category).any():
            texts = [chart_text(f"{name} · {category}") for name in names[rows]]
            yield rows, style, {"name": chart_text(category, 32), "text": texts}


def totals_chart(table: pd.DataFrame, categories: Sequence[str], share: bool) -> Spec:
    """Bars of the estimates with their intervals: by category for one domain, else grouped by domain."""
    names = domain_names(table)
    single = names.nunique() == 1
    positions, axis = pd.factorize(table["category"] if single else names)
    values, limits = table["estimate"].to_numpy(), table[["ci_low", "ci_high"]].to_numpy()
    traces = [
        {
            **trace,
            "type": "bar",
            "x": positions[rows],
            "y": values[rows],
            "marker": {"color": style["color"]},
            "textposition": "none",
            "error_y": whiskers(values[rows], limits[rows]),
            "customdata": limits[rows],
            "hovertemplate": interval_hover("y", share),
        }
        for rows, style, trace in _by_category(table, categories)
    ]
    layout = {
        "margin": _ROOM | {"l": 50 + 7 * max(6, len(f"{limits.max():,.0f}")), "b": 52} | ({"t": 8} if single else {}),
        "barmode": "overlay" if single else "group",
        "showlegend": not single,
        "xaxis": label_axis(list(axis), 16),
        "yaxis": value_axis("Share" if share else "Estimated total (θ̂)", share) | {"rangemode": "tozero"},
    }
    return {"data": traces, "layout": layout}


def cv_chart(table: pd.DataFrame, categories: Sequence[str], against: str, measure: str) -> Spec:
    """The paper's plot: CV on a log scale, one point for each domain and category.

    The horizontal axis is log(1 + x), which spreads small domains out and keeps empty samples at zero.
    """
    table = table[table[measure] > 0]
    is_large = len(table) > _MOST_SVG_POINTS
    x, y, details = table[against].to_numpy(), table[measure].to_numpy(), table[["estimate", "sample_size"]].to_numpy()
    traces = [
        {
            **trace,
            "type": "scattergl" if is_large else "scatter",
            "x": np.log1p(x[rows]),
            "y": y[rows],
            "mode": "markers",
            "marker": {**style, "size": 6 if is_large else 9, "opacity": 0.85},
            "customdata": details[rows],
            "hovertemplate": "%{text}<br>CV: %{y:.1%}<br>Estimated total: %{customdata[0]:,.0f}"
            "<br>Sample size: %{customdata[1]:,.0f}<extra></extra>",
        }
        for rows, style, trace in _by_category(table, categories)
    ]
    title = "Sample size, units" if against == "sample_size" else "Estimated total (θ̂), units"
    ticks = [0, *log_ticks(max(1, x.min()), x.max())] if len(x) else []
    layout = {
        "margin": _ROOM,
        "showlegend": True,
        "xaxis": {
            "title": f"{title} (log scale)",
            "tickvals": np.log1p(ticks).tolist(),
            "ticktext": [f"{tick:,.0f}" for tick in ticks],
            "zeroline": False,
            "showgrid": True,
        },
        "yaxis": cv_axis(table[measure], f"{'Published' if measure == 'cv' else 'Full'} CV, % (log scale)"),
    }
    return {"data": traces, "layout": layout}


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
            error_x=whiskers(row["difference"].to_numpy(), row[["ci_low", "ci_high"]].to_numpy()),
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
