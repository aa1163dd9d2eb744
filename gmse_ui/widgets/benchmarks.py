"""How far the office's published totals lie from the multilevel estimate."""

import numpy as np
import streamlit as st

from gmse_core import Engine
from gmse_ui.session.cache import table_of
from gmse_ui.widgets import tables

_TITLES = {
    "moved_z": "Moved, in standard errors",
    "contradicted": "The sample",
    "moved": "Moved, in units",
    "multilevel": "Multilevel estimate",
    "total": "Published total",
    "met": "Total that is met",
}


def moves(engine: Engine) -> None:
    table = table_of(engine, "diagnostics", "benchmarks").sort_values(
        "moved_z", key=abs, ascending=False, kind="stable"
    )
    keys = table.attrs["keys"]
    shown = table[[*keys, "category", *_TITLES]].assign(
        contradicted=np.select(
            [table["contradicted"], table["moved"].isna()], ["⚠ Contradicts", "Cannot tell"], "Agrees"
        )
    )
    shown[keys] = shown[keys].replace("", "(all)")
    titles = {name: engine.label(name) for name in keys if name in engine.variables}
    tables.grid(shown, titles | {"category": engine.label(engine.outcome)} | _TITLES, formats={"moved_z": "%+.1f"})
    st.caption(
        "How far each benchmark moved the multilevel estimate, the furthest first. Within ±2 is usual. The benchmarked "
        "estimate adds up to each “Total that is met”, and its full error counts the move."
    )
