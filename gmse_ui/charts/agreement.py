"""The linearised CV against those of resampling."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import BRAND, INK, chart_text, cv_axis, domain_names, styles
from gmse_core.validation import compared_column, linearised_column
from gmse_ui.charts.axes import scatter_kind


def agreement_chart(found: Mapping[str, pd.DataFrame], names: Mapping[str, str]) -> go.Figure:
    """`found` has a table for some of the methods in `names`."""
    figure, everything = go.Figure(), []
    looks = styles(list(names))
    for method, table in found.items():
        ours, column = linearised_column(table), compared_column(method)
        rows = table[(table[ours] > 1e-6) & (table[column] > 1e-6)]
        everything += [rows[ours], rows[column]]
        figure.add_trace(
            scatter_kind(len(rows))(
                x=rows[ours],
                y=rows[column],
                mode="markers",
                name=names[method],
                # Colours stand for categories on every page, so methods differ by shape.
                marker={"color": INK, "symbol": looks[method]["symbol"] + "-open", "size": 9},
                text=(domain_names(rows) + " · " + rows["category"]).map(chart_text),
                hovertemplate="%{text}<br>Linearised %{x:.2%}, resampled %{y:.2%}",
            )
        )
    values = pd.concat(everything)
    ends = [values.min(), values.max()]
    figure.add_scatter(x=ends, y=ends, mode="lines", name="Perfect agreement", line={"color": BRAND, "width": 1.5})
    return figure.update_layout(
        xaxis=cv_axis(values, "Linearised CV, % (log scale)"),
        yaxis=cv_axis(values, "Resampled CV, % (log scale)"),
    )
