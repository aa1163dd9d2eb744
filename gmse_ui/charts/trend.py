"""One domain's estimates from period to period."""

from collections.abc import Sequence

import pandas as pd

from gmse_core.plots import Spec, by_category
from gmse_ui.charts.axes import interval_hover, label_axis, value_axis, whiskers
from gmse_ui.charts.scale import Scale

# How far apart the categories' points lie within a period, at most, so that their intervals do not cover each other.
_STEP, _SPREAD = 0.04, 0.4
_MOST_TICKS = 12


def trend_chart(table: pd.DataFrame, periods: Sequence[str], categories: Sequence[str], scale: Scale) -> Spec:
    """`table` is broken down by period alone. A line has a gap where the domain has no unit."""
    places = table[table.attrs["keys"][0]].map({level: place for place, level in enumerate(periods)}).astype(int)
    figures = table[["estimate", "ci_low", "ci_high"]].set_axis(places)
    lines, traces = list(by_category(table, categories)), []
    step = min(_STEP, _SPREAD / len(lines))
    for number, (rows, style, trace) in enumerate(lines):
        line = figures[rows].assign(text=trace["text"]).reindex(range(len(periods)))
        values, limits = line["estimate"].to_numpy(), line[["ci_low", "ci_high"]].to_numpy()
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers",
                "name": trace["name"],
                "text": line["text"].fillna("").tolist(),
                "x": line.index.to_numpy() + step * (number - (len(lines) - 1) / 2),
                "y": values,
                "marker": style | {"size": 9},
                "line": {"color": style["color"], "width": 2},
                "error_y": whiskers(values, limits),
                "customdata": limits,
                "hovertemplate": interval_hover("y", scale),
            }
        )
    ticks, every = label_axis(periods), 1 + (len(periods) - 1) // _MOST_TICKS
    layout = {
        "showlegend": True,
        "xaxis": ticks | {key: ticks[key][::-every] for key in ("tickvals", "ticktext")},
        "yaxis": value_axis(scale, table.attrs.get("among")) | {"rangemode": "normal" if scale.is_mean else "tozero"},
    }
    return {"data": traces, "layout": layout}
