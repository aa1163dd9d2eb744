"""What each variable or pair adds to the paper's model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gmse_core.plots import BRAND
from gmse_ui.charts.axes import GREY, label_axis


def terms_chart(table: pd.DataFrame, names: Sequence[str]) -> go.Figure:
    figure, form = go.Figure(), ".1%" if table["moved"].max() >= 0.01 else ".2%"
    for is_clear, name, colour in ((True, "Clear in the sample", BRAND), (False, "May be chance", GREY)):
        rows = np.flatnonzero(table["is_clear"] == is_clear)
        figure.add_bar(
            x=table["moved"].iloc[rows],
            y=rows,
            orientation="h",
            name=name,
            marker={"color": colour, "pattern": {"shape": "" if is_clear else "/"}},
            customdata=table["deviation"].iloc[rows],
            texttemplate=f"%{{x:{form}}}",
            textposition="outside",
            cliponaxis=False,
            hovertemplate="Standard deviation on the log odds: %{customdata:.2f}<extra></extra>",
        )
    return figure.update_layout(
        margin={"l": 0, "r": 40, "t": 8, "b": 0},
        barmode="overlay",
        xaxis={"title": "Units moved to<br>another category, %", "tickformat": ".3~%"},
        yaxis=label_axis(names, 32) | {"autorange": "reversed"},
    )
