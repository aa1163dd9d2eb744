"""Estimates of a few domains, as bars with their intervals."""

from collections.abc import Sequence

import pandas as pd

from gmse_core.plots import ROOM, Spec, by_category, domain_names
from gmse_ui.charts.axes import interval_hover, label_axis, value_axis, whiskers
from gmse_ui.charts.scale import Scale


def bars_chart(table: pd.DataFrame, categories: Sequence[str], scale: Scale) -> Spec:
    """By category for one domain, else grouped by domain."""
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
            "hovertemplate": interval_hover("y", scale),
        }
        for rows, style, trace in by_category(table, categories)
    ]
    layout = {
        "margin": ROOM | {"l": 50 + 7 * max(6, len(f"{limits.max():,.0f}")), "b": 52} | ({"t": 8} if single else {}),
        "barmode": "overlay" if single else "group",
        "showlegend": not single,
        "xaxis": label_axis(list(axis), 16),
        "yaxis": value_axis(scale, table.attrs.get("among")) | {"rangemode": "tozero"},
    }
    return {"data": traces, "layout": layout}
