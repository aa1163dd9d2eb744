"""Areas in shades. Outlines are drawn as plain shapes, so nothing is fetched from a tile server."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import (
    chart_text,
)
from gmse_core.release import Matched
from gmse_ui.charts.axes import scatter_kind

_BLUES = ("#D5E8F5", "#9CC7E4", "#5BA0CE", "#2573A8", "#0A4468")


def fifths(values: pd.Series, text: Callable[[float], str]) -> tuple[pd.Series, dict[str, str]]:
    """The class of each value, named by its range, and each class's colour."""
    if (values := values.dropna()).empty:
        return pd.Series(dtype=object), {}
    fifth = pd.qcut(values, 5, labels=False, duplicates="drop").fillna(0) if values.nunique() > 1 else values * 0
    ranges = {key: dict.fromkeys(map(text, part.agg(["min", "max"]))) for key, part in values.groupby(fifth)}
    names = fifth.map({key: " – ".join(ends) for key, ends in ranges.items()})
    return names, dict(zip(names[values.sort_values().index].unique(), _BLUES, strict=False))


def map_chart(matched: Matched, areas: pd.DataFrame, colours: Mapping[str, str], others: str) -> go.Figure:
    """`areas` has each area's "class" and its hover "text". Other outlines are left empty, under the name `others`."""
    layers = {
        name: [item for level in areas.index[areas["class"] == name] for item in matched.shapes.get(level, [])]
        for name in colours
    }
    outside = [item for level, items in matched.shapes.items() if level not in areas.index for item in items]
    figure, gap = go.Figure(), np.full((1, 2), np.nan)
    for name, features in (layers | {others: outside + matched.without_level}).items():
        if features:
            rings = [part for item in features for ring in item.rings for part in (ring, gap)]
            points = np.concatenate(rings).astype(np.float32)
            figure.add_scatter(
                x=points[:, 0],
                y=points[:, 1],
                name=name,
                mode="lines",
                fill="toself",
                fillcolor=colours.get(name, "rgba(0,0,0,0)"),
                line={"color": "#7D8B96", "width": 0.5 if len(matched.shapes) < 2_000 else 0.1},
                hoverinfo="skip",
            )
    drawn = [
        (f"{chart_text(level)}: {text}", max(item.rings, key=len).mean(axis=0))
        for level, text in areas["text"].items()
        for item in matched.shapes.get(level, [])
    ]
    x, y = np.reshape([centre for _, centre in drawn], (-1, 2)).astype(np.float32).T
    hover = {"mode": "markers", "marker": {"opacity": 0}, "hoverinfo": "text", "showlegend": False}
    figure.add_trace(scatter_kind(len(drawn))(x=x, y=y, text=[text for text, _ in drawn], **hover))
    return figure.update_layout(showlegend=True, xaxis={"visible": False}, yaxis={"visible": False, "scaleanchor": "x"})
