"""A release table's statuses, as a heat map."""

import numpy as np
import plotly.graph_objects as go

from gmse_core.dashboard import ENGLISH, Layout
from gmse_core.plots import chart_text
from gmse_core.release import STATUSES, status_words
from gmse_ui.charts.axes import STATUS_COLOURS, label_axis

MOST_ROWS = 400


def statuses_chart(layout: Layout) -> go.Figure:
    statuses, rows = layout.grid("status", "empty")[:MOST_ROWS], layout.rows[:MOST_ROWS]
    names, is_small = (
        [chart_text(" · ".join(text for text, _ in layout.labels(row)), 40) for row in rows],
        len(rows) <= 40,
    )
    lookup = np.vectorize(lambda table, status: table.get(status, ""), otypes=[object], excluded=[0])
    steps = [[(code + end) / 4, colour] for code, colour in enumerate(STATUS_COLOURS.values()) for end in (0, 1)]
    figure = go.Figure(
        go.Heatmap(
            z=np.select([statuses == status for status in STATUSES], list(range(4)), np.nan),
            text=lookup(layout.release.rules.symbols, statuses),
            texttemplate="%{text}" if is_small else "",
            hovertext=np.array(names, dtype=object)[:, None] + ": " + lookup(status_words(ENGLISH), statuses),
            hoverinfo="text",
            zmin=-0.5,
            zmax=3.5,
            colorscale=steps,
            colorbar={
                "tickvals": list(range(4)),
                "ticktext": list(status_words(ENGLISH).values()),
                "lenmode": "pixels",
                "len": 130,
                "thickness": 14,
            },
            xgap=2,
            ygap=2 if is_small else 0,
        )
    )
    step = -(-len(rows) // 40)
    return figure.update_layout(
        xaxis=label_axis(layout.columns, 14) | {"side": "top"},
        yaxis={
            "tickvals": list(range(0, len(rows), step)),
            "ticktext": names[::step],
            "autorange": "reversed",
            "showgrid": False,
            "zeroline": False,
        },
    )
