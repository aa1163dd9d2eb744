"""Standardised residuals by level and category."""

import pandas as pd
import plotly.graph_objects as go

from gmse_ui.charts.axes import label_axis


def residuals_chart(scores: pd.DataFrame) -> go.Figure:
    figure = go.Figure(
        go.Heatmap(
            z=scores.to_numpy(),
            text=scores.map(lambda score: f"{score:+z.1f}", na_action="ignore").fillna("").to_numpy(),
            texttemplate="%{text}",
            zmin=-4,
            zmax=4,
            colorscale=[[0, "#D55E00"], [0.3, "#F7F7F7"], [0.7, "#F7F7F7"], [1, "#0072B2"]],
            showscale=False,
            hoverinfo="skip",
            xgap=2,
            ygap=2,
        )
    )
    return figure.update_layout(
        xaxis=label_axis(list(scores.columns), 16) | {"side": "top"},
        yaxis=label_axis(list(scores.index)) | {"autorange": "reversed"},
    )
