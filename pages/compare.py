"""Compare: name domains, and see them side by side."""

import streamlit as st

from gmse_ui import named, results, shell, tables
from gmse_ui.selection import sidebar
from gmse_ui.view import offer_multilevel, view_options

with shell.page("compare"):
    engine = shell.heading("Compare domains")
    selection = sidebar(engine, breakdown=False)
    view = view_options(engine)
    domains = named.current(engine)
    named.editor(engine, selection, domains)
    if not domains:
        shell.stop_with("There is nothing to compare yet. Set filters in the sidebar, then add them as a domain.")

    table = engine.estimate(domains=domains, **view.arguments)
    shell.show_notices(table.attrs["notices"])
    if table.empty:
        st.stop()
    offer_multilevel(engine, table.attrs["multilevel_gain"])
    results.totals_block(engine, view, table)
    if len(domains) > 1:
        results.difference_block(engine, view, domains)

    st.subheader("Side by side")
    tables.result_table(table, results.file_name(engine, "comparison.csv"), view.share)
    if st.toggle("Show the estimators side by side"):
        results.estimators_block(engine, view, domains=domains)
