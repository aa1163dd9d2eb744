"""Predicted probabilities against observed shares."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import INK, styles, wrapped


def calibration_chart(table: pd.DataFrame, categories: Sequence[str]) -> go.Figure:
    figure = go.Figure()
    figure.add_scatter(
        x=[0, 1], y=[0, 1], mode="lines", showlegend=False, line={"color": INK, "dash": "dash", "width": 1}
    )
    for category, style in styles(categories).items():
        rows = table[table["category"] == category]
        figure.add_scatter(
            x=rows["predicted"],
            y=rows["observed"],
            mode="markers",
            name=wrapped(category, 22, 5),
            marker=style | {"size": 9},
        )
    return figure.update_layout(
        xaxis={"title": "Predicted probability, %", "tickformat": ".0%"},
        yaxis={"title": "Observed share, %", "tickformat": ".0%"},
    )
