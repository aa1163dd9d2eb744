"""Views of a table of estimates that Explore and Compare share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ESTIMATORS
from gmse_core.plots import domain_names
from gmse_ui.charts.bars import bars_chart
from gmse_ui.charts.dots import MOST_NAMED, dots_chart
from gmse_ui.session import link
from gmse_ui.session.cache import table_of
from gmse_ui.widgets import plots, tables
from gmse_ui.widgets.columns import text_width
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

_MOST_GROUPS, _MOST_BARS = 12, 100


def category_option(table: pd.DataFrame) -> str:
    """One category; by default the largest."""
    sizes = table.groupby("category", sort=False)["estimate"].sum()
    return _category_box(list(sizes.index), sizes.idxmax())


def _category_box(options: Sequence[str], default: str) -> str:
    """Other views have other categories, so the link's may not apply here. The empty option means all."""
    look: dict[str, Any] = {"label_visibility": "collapsed", "width": max(240, text_width(options) + 50)}
    label = "Category shown" if default else "Category"
    return link.prefer(
        st.selectbox, label, "category", options, default, format_func=lambda name: name or "All categories", **look
    )


def chart(engine: Engine, view: View, table: pd.DataFrame) -> None:
    """Bars for a few domains, and sorted dots for many."""
    categories = list(table["category"].unique())
    n_domains = len(table) // len(categories)
    is_many = n_domains > _MOST_GROUPS or (n_domains > 1 and len(table) > _MOST_BARS)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**Estimates with {view.confidence:.0%} intervals**", width="stretch")
        category = category_option(table) if is_many else _category_box(["", *categories], "")
    rows = table[table["category"] == category] if category else table
    if is_many:
        height = 80 + 18 * n_domains if n_domains <= MOST_NAMED else 480
        plots.show(dots_chart(rows, view.coloured(engine), view.scale(table)), "totals", height)
    else:
        plots.show(bars_chart(rows, view.coloured(engine), view.scale(table)), "totals", 380)
    if n_domains > MOST_NAMED:
        st.caption(f"All {n_domains:,} domains are drawn, the largest first. Point at a dot for its name.")


def side_by_side(engine: Engine, view: View, by: Sequence[str], **selection: Any) -> None:
    """The estimators side by side; with an office's imputation, the cells where it is furthest off come first."""
    table = table_of(
        engine,
        "compare_estimators",
        by,
        **selection,
        **{key: view.asked.keywords[key] for key in ("categories", "measure", "among")},
    )
    titles = {f"estimate_{name}": ESTIMATORS[name].label for name in engine.estimators}
    percents, formats = view.scale(table).for_grid([*titles, "gap"])
    if view.measure in ("mean", "median"):
        titles = {name: f"{view.measure.capitalize()}: {title.lower()}" for name, title in titles.items()}
    titles |= {f"cv_full_{name}": f"CV: {ESTIMATORS[name].label.lower()}" for name in engine.estimators}
    if "gap" in table:
        table = table.iloc[np.argsort(-table["gap_z"].abs().to_numpy(), kind="stable")]
        worst, far = table.iloc[0], (table["gap_z"].abs() > 3).sum()
        st.markdown(
            f"The office's imputation is more than three standard errors from the multilevel estimate in **{far:,} of "
            f"{len(table):,}** figures. It is furthest off in **{plain(domain_names(table).iloc[0])}, "
            f"{plain(worst['category'])}**, where it is too {'high' if worst['gap'] > 0 else 'low'}."
        )
        first = [*table.attrs["keys"], "category", "gap", "gap_z", "estimate_imputed"]
        table = table[list(dict.fromkeys([*first, *table.columns]))]
    titles |= {"gap": "Office's less multilevel", "gap_z": "in standard errors"}
    tables.grid(table, titles | tables.key_titles(engine, table, by), percents, formats)
    for notice in table.attrs["notices"]:
        st.caption(plain(notice))
