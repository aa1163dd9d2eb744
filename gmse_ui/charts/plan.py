"""What a larger sample would buy: more cells that meet a target, or a lower CV for each category."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import BRAND, INK, by_category, cv_axis
from gmse_core.table import TablePlan

_POINTS = 60


def _size_axis(plan: TablePlan) -> dict[str, object]:
    # Plotly's own ticks on a log scale read "2" and "5" between the powers of ten.
    ticks = [step * 10**power for power in range(10) for step in ((1, 3) if plan.units < 500 * plan.smallest else (1,))]
    return {"title": "Sample size, units (log scale)", "type": "log", "tickvals": ticks, "tickformat": ",d"}


def share_chart(plan: TablePlan) -> go.Figure:
    """The share of the table's cells that meet the target, at each size of sample."""
    marked = [size for size in (plan.today, plan.sample_needed) if np.isfinite(size)]
    sizes = np.unique([*np.geomspace(plan.smallest, plan.units, _POINTS), *marked])
    n_met = plan.n_met(sizes)
    figure = go.Figure(
        go.Scatter(
            x=sizes,
            y=n_met / len(plan.cells),
            mode="lines",
            line={"color": BRAND, "width": 2.5},
            customdata=n_met,
            hovertemplate="%{customdata:,} cells (%{y:.0%}) with %{x:,.0f} sampled<extra></extra>",
        )
    )
    figure.add_hline(0.9, line={"dash": "dash", "color": INK, "width": 1})
    figure.add_vline(plan.today, line={"dash": "dot", "color": INK, "width": 1})
    shares = {"title": "Cells that meet the target, %", "tickformat": ".0%", "range": [-0.02, 1.02]}
    return figure.update_layout(showlegend=False, xaxis=_size_axis(plan), yaxis=shares)


def cv_chart(plan: TablePlan, categories: Sequence[str]) -> go.Figure:
    """Each category's CV in one domain, at each size of sample."""
    curves, target = plan.curves, plan.target
    # A log scale cannot show the CV of 0 that a census may give.
    values, figure = curves["cv_full"].where(curves["cv_full"] > 1e-5), go.Figure()
    for rows, style, trace in by_category(curves, categories):
        figure.add_scatter(
            x=curves["sample_size"][rows],
            y=values[rows],
            mode="lines+markers",
            name=trace["name"],
            marker=style,
            line_color=style["color"],
            hovertemplate="CV %{y:.1%} with %{x:,.0f} sampled",
        )
    figure.add_hline(target, line={"dash": "dash", "color": INK, "width": 1})
    figure.add_vline(plan.today, line={"dash": "dot", "color": INK, "width": 1})
    return figure.update_layout(
        xaxis=_size_axis(plan),
        yaxis=cv_axis(pd.Series([*values, target]), "Full CV, % (log scale)"),
    )
