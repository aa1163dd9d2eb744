"""The paper's plot: the CV on a log scale, one point for each domain and category."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gmse_core.errors import unknown
from gmse_core.plots.digits import decimals_of
from gmse_core.plots.style import INK, MOST_SVG_POINTS, ROOM, Spec, by_category, cv_axis, log_ticks

_AGAINST = {"sample_size": "Sample size", "estimate": "Estimated total (θ̂)"}
_CVS = ("cv_full", "cv")
_LINES = (("Caution", "dot"), ("Suppressed", "dash"))


def model_error_titles(estimator: str | None) -> dict[str, str]:
    """The headings of `gmse` and `cv`. Each estimator has its own, and only those of "expected" are the paper's."""
    whose = "Paper's" if estimator == "expected" else "Model-only"
    return {"gmse": f"{whose} GMSE", "cv": f"{whose} CV"}


def cv_figure(
    table: pd.DataFrame, against: str, cv: str, thresholds: tuple[float, float], estimator: str | None = None
) -> go.Figure:
    for name, options in ((against, _AGAINST), (cv, _CVS)):
        if name not in options:
            raise unknown("axis", name, options)
    has_values = table.attrs.get("has_values") or table.attrs.get("measure") == "mean" or (table["estimate"] < 0).any()
    categories, decimals = list(table["category"].unique()), decimals_of(table) if has_values else None
    return go.Figure(cv_chart(table, categories, against, cv, thresholds, estimator, decimals))


def _count_axis(counts: np.ndarray, title: str) -> Spec:
    ticks = [0, *log_ticks(max(1, counts.min()), counts.max())] if len(counts) else []
    return {
        "title": {"text": f"{title}, units (log scale)"},
        "tickvals": np.log1p(ticks).tolist(),
        "ticktext": [f"{tick:,.0f}" for tick in ticks],
    }


def cv_chart(
    table: pd.DataFrame,
    categories: Sequence[str],
    against: str,
    cv: str,
    thresholds: tuple[float, float],
    estimator: str | None = None,
    decimals: int | None = None,
) -> Spec:
    """The horizontal axis is log(1 + x), which spreads small domains out and keeps empty samples at zero.

    `decimals` is for categories with values. Their figures may be negative, so they get a linear axis.
    A point's custom data are its total or mean, its sample size and its row of the table.
    """
    title = model_error_titles(estimator).get(cv, "Full CV")
    whole = "denominator" if table.attrs.get("among") else "units"
    totals = table["estimate"] * (table[whole] if table.attrs.get("measure") == "share" else 1)
    details = np.column_stack([totals, table["sample_size"], np.arange(len(table))])[table[cv] > 0]
    table = table[table[cv] > 0]
    x, y, is_large = details[:, int(against == "sample_size")], table[cv].to_numpy(), len(table) > MOST_SVG_POINTS
    figure_name = {"mean": "Mean", "median": "Median"}.get(table.attrs.get("measure", ""), "Estimated total")
    is_linear = decimals is not None and against == "estimate"
    traces = [
        {
            **trace,
            "type": "scattergl" if is_large else "scatter",
            "x": x[rows] if is_linear else np.log1p(x[rows]),
            "y": y[rows],
            "mode": "markers",
            "marker": {**style, "size": 6 if is_large else 9, "opacity": 0.85},
            "customdata": details[rows],
            "hovertemplate": f"%{{text}}<br>{title}: %{{y:.1%}}"
            f"<br>{figure_name}: %{{customdata[0]:,.{decimals or 0}f}}"
            "<br>Sample size: %{customdata[1]:,.0f}<extra></extra>",
        }
        for rows, style, trace in by_category(table, categories)
    ]
    axis = {"title": {"text": figure_name}, "tickformat": ",.12~r"} if is_linear else _count_axis(x, _AGAINST[against])
    span = pd.Series([*y, *thresholds])
    lines = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": limit,
            "y1": limit,
            "line": {"color": INK, "width": 1, "dash": dash},
            # In the legend, where it covers no point.
            "name": f"{word} > {limit * 100:g}%",
            "showlegend": True,
        }
        for limit, (word, dash) in zip(thresholds, _LINES, strict=True)
    ]
    layout = {
        "margin": ROOM | {"t": 8},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "top", "font": {"size": 11}}
        | {"xref": "container", "yref": "container", "entrywidth": 0.5, "entrywidthmode": "fraction"},
        "shapes": lines,
        "xaxis": axis | {"zeroline": False, "showgrid": True},
        "yaxis": cv_axis(span, f"{title}, % (log scale)")
        | {"range": np.log10([span.min() / 1.3, span.max() * 1.5]).tolist()},
    }
    return {"data": traces, "layout": layout}
