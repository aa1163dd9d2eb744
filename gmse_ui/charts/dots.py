"""One category's estimates in many domains, as sorted dots with their intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gmse_core.plots import MOST_SVG_POINTS, Spec, by_category, chart_text, domain_names
from gmse_ui.charts.axes import interval_hover, value_axis, whiskers
from gmse_ui.charts.scale import Scale

MOST_NAMED = 60


def dots_chart(table: pd.DataFrame, categories: Sequence[str], scale: Scale) -> Spec:
    """The largest is at the top. Very many domains are not named on the axis."""
    table = table.sort_values("estimate", ascending=False, kind="stable")
    values, limits = table["estimate"].to_numpy(), table[["ci_low", "ci_high"]].to_numpy()
    ((_, style, trace),), is_dense = by_category(table, categories), len(table) > MOST_NAMED
    trace |= {
        "type": "scattergl" if len(table) > MOST_SVG_POINTS else "scatter",
        "x": values,
        "y": np.arange(len(table)),
        "mode": "markers",
        "marker": {"color": style["color"], "size": 5 if is_dense else 9},
        "error_x": whiskers(values, limits) | ({"thickness": 0.6, "width": 0} if is_dense else {}),
        "customdata": limits,
        "hovertemplate": interval_hover("x", scale),
    }
    names = [] if is_dense else [chart_text(name, 32) for name in domain_names(table)]
    rows, edge = {"tickvals": list(range(len(names))), "ticktext": names}, 1 + len(table) // 100
    layout = {
        "showlegend": False,
        "xaxis": value_axis(scale, table.attrs.get("among")) | {"showgrid": True, "side": "top"},
        "yaxis": rows | {"range": [len(table) - 1 + edge, -edge], "showgrid": False, "zeroline": False},
    }
    return {"data": [trace], "layout": layout}
