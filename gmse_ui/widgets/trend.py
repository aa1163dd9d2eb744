"""Explore's Trend tab: the selection, or one domain of its table, in every period."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import quoted
from gmse_core.domain import Filter
from gmse_ui.charts.trend import trend_chart
from gmse_ui.session.cache import table_of
from gmse_ui.session.engine import file_name
from gmse_ui.widgets import notes, plots, tables
from gmse_ui.widgets.filters import Selection, searched
from gmse_ui.widgets.periods import all_periods
from gmse_ui.widgets.view import View


def show(engine: Engine, selection: Selection, view: View) -> None:
    domains = _domains(engine, selection, view)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**Estimates with {view.confidence:.0%} intervals**", width="stretch")
        options = searched("domains", list(domains), list(domains)[:1])
        name = st.selectbox("Trend of", options, label_visibility="collapsed", width=300, disabled=len(domains) == 1)
        where = {"and": [replace(selection, period=None).where, domains[name]]}
        table, left_out = _trend(engine, where, view)
        tables.download_csv(table, file_name(engine, "trend.csv"))
    plots.show(trend_chart(table, all_periods(engine), view.coloured(engine), view.scale(table)), "trend", 380)
    notes.warn(notes.in_words(notes.labels_of(engine), left_out))
    st.caption("Intervals may overlap although a change is real. The Compare page tests the change itself.")
    notes.show(notes.labels_of(engine), (), table.attrs["notices"])


def _trend(engine: Engine, where: Filter, view: View) -> tuple[pd.DataFrame, list[str]]:
    """The periods in which the domain can be estimated, and why any others are left out."""
    try:
        return table_of(engine, "estimate", (engine.period,), where, **view.asked.keywords), []
    except GmseError as error:
        if not (periods := list(getattr(error, "periods", ()))):
            raise
        reason = f"The trend has no figure for {quoted(periods)}. {error}"
    table, others = _trend(engine, {"and": [where, {"not": {str(engine.period): periods}}]}, view)
    return table, [reason, *others]


def _domains(engine: Engine, selection: Selection, view: View) -> dict[str, Filter]:
    """The whole selection, then each domain of the page's table."""
    table = table_of(engine, "estimate", selection.by, selection.where, **view.asked.keywords)
    columns = {name: key for name, key in zip(selection.by, table.attrs["keys"], strict=True) if name != engine.period}
    domains: dict[str, Filter] = {"All selected units": {}}
    for levels in table[list(columns.values())].drop_duplicates().itertuples(index=False) if columns else ():
        domains[" · ".join(levels)] = {name: [level] for name, level in zip(columns, levels, strict=True)}
    return domains
