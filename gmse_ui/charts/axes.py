"""What several charts share."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from numpy.typing import NDArray

from gmse_core.plots import INK, MOST_SVG_POINTS, wrapped
from gmse_ui.charts.scale import Scale

GREY = "#B4BDC4"
STATUS_COLOURS = {"release": "#2B83BA", "caution": "#E69F00", "suppressed": GREY, "confidential": "#A8437C"}


def scatter_kind(n_points: int) -> Any:
    return go.Scattergl if n_points > MOST_SVG_POINTS else go.Scatter


def label_axis(names: Sequence[str], wrap: int = 28) -> dict[str, Any]:
    """An axis of positions that shows names, so that Plotly never takes a name for a number or a date."""

    def lines(name: str) -> str:
        return "<br>".join(wrapped(part, wrap, 3) for part in name.split(" · "))

    return {
        "tickvals": list(range(len(names))),
        "ticktext": [lines(name) for name in names],
        # Plotly drops a slanted name that passes the chart's edge.
        "autotickangles": [0, -90],
        "showgrid": False,
        "zeroline": False,
    }


def whiskers(values: NDArray[Any], limits: NDArray[Any]) -> dict[str, Any]:
    """`limits` is (points × 2)."""
    return {
        "array": limits[:, 1] - values,
        "arrayminus": values - limits[:, 0],
        "thickness": 1.2,
        "width": 3,
        "color": INK,
    }


def value_axis(scale: Scale, among: Sequence[str] | None) -> dict[str, Any]:
    return {"title": wrapped(scale.axis_title(among), 32, 3), "tickformat": scale.tick_format}


def interval_hover(axis: str, scale: Scale) -> str:
    """A hover text for traces whose `customdata` holds the interval."""
    form = scale.hover_format
    return f"%{{text}}<br>%{{{axis}:{form}}} (%{{customdata[0]:{form}}} to %{{customdata[1]:{form}}})<extra></extra>"
