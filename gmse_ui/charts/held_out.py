"""The stated error of held-out counts against their real error."""

import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import BRAND, INK, chart_text, domain_names
from gmse_ui.charts.axes import scatter_kind


def held_out_chart(table: pd.DataFrame) -> go.Figure:
    rows, figure = table[table["parts"] > 0], go.Figure()
    what, unit, form = ("rate", "%", ".1%") if "among" in table.attrs else ("count", "units", ",.1f")
    if "measure" in table.attrs:
        what, unit, form = table.attrs["measure"], "in its own unit", ",.4~r"
    for ending, name, symbol in (("", "The paper's", "circle-open"), ("_multilevel", "Multilevel", "cross-thin-open")):
        figure.add_trace(
            scatter_kind(len(rows))(
                x=(rows[f"stated_error{ending}"] / rows["parts"]) ** 0.5,
                y=(rows[f"squared_error{ending}"] / rows["parts"]) ** 0.5,
                mode="markers",
                name=name,
                marker={"color": BRAND if ending else INK, "symbol": symbol, "size": 9},
                text=(domain_names(rows) + " · " + rows["category"]).map(chart_text),
                hovertemplate=f"%{{text}}<br>Stated %{{x:{form}}}, real %{{y:{form}}}",
            )
        )
    ends = [0, (rows["stated_error"] / rows["parts"]).max() ** 0.5]
    figure.add_scatter(x=ends, y=ends, mode="lines", name="As stated", line={"color": INK, "width": 1})
    ticks = {"tickformat": "~%" if unit == "%" else ""}
    return figure.update_layout(
        xaxis={"title": f"Stated error of a held-out {what}, {unit}", **ticks},
        yaxis={"title": f"Real error, {unit}", **ticks},
    )
