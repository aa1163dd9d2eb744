"""The difference of two domains."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import INK, chart_text, styles
from gmse_ui.charts.axes import interval_hover, label_axis, whiskers
from gmse_ui.charts.scale import Scale


def _short(text: str) -> str:
    """Shortened in the middle, since the end says which way the difference goes."""
    return chart_text(text if len(text) <= 36 else f"{text[:20]}…{text[-15:]}")


def difference_chart(table: pd.DataFrame, categories: Sequence[str], scale: Scale, above: str, below: str) -> go.Figure:
    """Each category's difference with its interval. A filled marker is a real difference.

    `above` and `below` say what a difference on that side of zero means.
    """
    figure, looks = go.Figure(), styles(categories)
    for position, category in enumerate(table["category"]):
        row = table.iloc[[position]]
        symbol = looks[category]["symbol"] + ("" if row["significant"].item() else "-open")
        figure.add_scatter(
            x=row["difference"],
            y=[position],
            mode="markers",
            marker={
                "color": looks[category]["color"],
                "symbol": symbol,
                "size": 12,
                "line_width": 0 if row["significant"].item() else 2,
            },
            error_x=whiskers(row["difference"].to_numpy(), row[["ci_low", "ci_high"]].to_numpy()),
            text=[chart_text(category)],
            customdata=row[["ci_low", "ci_high"]].to_numpy(),
            hovertemplate=interval_hover("x", scale),
        )
    # On two lines, since a narrow screen has no room for both on one.
    for text, side, shift in ((f"{_short(above)} →", "right", 18), (f"← {_short(below)}", "left", 0)):
        place = {"x": int(side == "right"), "xref": "paper", "xanchor": side, "y": 1, "yref": "paper"}
        figure.add_annotation(text=text, showarrow=False, yanchor="bottom", yshift=shift, **place)
    return figure.update_layout(
        showlegend=False,
        margin={"l": 0, "r": 8, "t": 40, "b": 0},
        xaxis={"title": scale.difference_title("Difference")}
        | {"tickformat": scale.tick_format, "zeroline": True, "zerolinecolor": INK, "rangemode": "tozero"},
        yaxis=label_axis(list(table["category"])) | {"autorange": "reversed"},
    )
