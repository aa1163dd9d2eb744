"""How each category's CV would fall with a larger sample."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import INK, by_category, cv_axis


def plan_chart(curves: pd.DataFrame, categories: Sequence[str], today: float, target: float) -> go.Figure:
    """`curves` is one domain's `Engine.plan`, and `today` the present sampling fraction."""
    # A log scale cannot show the CV of 0 that a census may give.
    values, figure = curves["cv_full"].where(curves["cv_full"] > 1e-5), go.Figure()
    for rows, style, trace in by_category(curves, categories):
        figure.add_scatter(
            x=curves["fraction"][rows],
            y=values[rows],
            mode="lines+markers",
            name=trace["name"],
            marker=style,
            line_color=style["color"],
            customdata=curves["sample_size"][rows],
            hovertemplate="CV %{y:.1%} with %{customdata:,.0f} sampled",
        )
    figure.add_hline(target, line={"dash": "dash", "color": INK, "width": 1})
    figure.add_vline(today, line={"dash": "dot", "color": INK, "width": 1})
    return figure.update_layout(
        xaxis=cv_axis(curves["fraction"], "Sampling fraction of the whole register, % (log scale)"),
        yaxis=cv_axis(pd.Series([*values, target]), "Full CV, % (log scale)"),
    )
