"""The parts of one estimate's error."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from gmse_core.plots import BRAND
from gmse_ui.charts.axes import label_axis


def parts_chart(parts: Mapping[str, float]) -> go.Figure:
    """Each named part of a cell's full GMSE, as a share of it."""
    shares = np.array(list(parts.values())) / sum(parts.values())
    figure = go.Figure(
        go.Bar(
            x=shares,
            y=np.arange(len(parts)),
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
        margin={"l": 0, "r": 32, "t": 8, "b": 0},
        xaxis={"title": "Share of the full GMSE", "tickformat": ".0%", "range": span},
        yaxis=label_axis(list(parts)) | {"autorange": "reversed"},
    )
