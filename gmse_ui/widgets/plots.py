"""Figures on the page, in our look."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from gmse_core.plots import Spec

_SHORT = 100


def show(figure: go.Figure | Spec, key: str, height: int = 340, **more: Any) -> None:
    spec = figure if isinstance(figure, dict) else figure.to_dict()
    # No colour is set here: a switch of theme reruns nothing. style.css gives the axes the page's own text colour.
    layout, text = dict(spec["layout"]), {"size": 13}
    for name in ("xaxis", "yaxis"):
        axis = layout.get(name, {})
        title = axis.get("title")
        title = {"text": title} if isinstance(title, str) else title or {}
        layout[name] = {**axis, "title": {**title, "font": text}, "tickfont": text, "automargin": True}
    layout |= {
        "height": height,
        "margin": layout.get("margin", {"l": 0, "r": 8, "t": 8, "b": 0}),
        "font": {"size": 13},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "font": {"size": 12}}
        | layout.get("legend", {}),
        "hoverlabel": {"font": {"size": 13}},
        "template": {"layout": {}},
    }
    config = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "resetScale2d"]]}
    data = spec["data"] if spec is not figure else [_listed(trace) for trace in spec["data"]]
    st.plotly_chart(go.Figure({"data": data, "layout": layout}, _validate=False), key=key, config=config, **more)


def _listed(part: Any) -> Any:
    """With short arrays as lists. Packing and unpacking an array costs more than a few numbers do."""
    if isinstance(part, dict):
        return {name: _listed(value) for name, value in part.items()}
    return part.tolist() if isinstance(part, np.ndarray) and len(part) <= _SHORT else part
