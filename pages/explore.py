"""Explore: build a domain, and see its totals and their errors."""

import streamlit as st

from gmse_ui import results, shell, tables
from gmse_ui.selection import sidebar
from gmse_ui.view import offer_multilevel, view_options
from gmse_ui.words import plain

with shell.page("explore"):
    engine = shell.heading()
    selection = sidebar(engine)
    view = view_options(engine)
    st.markdown(plain(selection.sentence() + view.remark()))

    table = engine.estimate(selection.by, selection.where, **view.arguments)
    if table.empty:
        shell.stop_with(table.attrs["notices"][0])
    tables.check_size(len(table))

    results.headline(engine, view, table)
    offer_multilevel(engine, table.attrs["multilevel_gain"])
    results.totals_block(engine, view, table)
    shell.show_notices([*engine._cells.notices, *table.attrs["notices"]])
    results.weights_note(engine)

    st.subheader("Estimates, GMSE and CV")
    tables.result_table(table, results.file_name(engine, "estimates.csv"), view.share)
    results.cv_block(engine, view, table)
    if st.toggle("Show where an estimate's error comes from"):
        parts = engine.estimate(selection.by, selection.where, **view.arguments, components=True)
        results.components_block(parts, engine.variables)
    if st.toggle("Show the estimators side by side"):
        results.estimators_block(engine, view, by=selection.by, where=selection.where)
    if st.toggle("Show the GMSE of the expected totals, cumulated over categories"):
        tables.grid(engine.cumulated_gmse(selection.by, selection.where))
    st.caption("This command reproduces the table:")
    command = selection.command(engine, "estimate", *view.flags(engine), "--components", "--format", "csv")
    st.code(command, language="bash", wrap_lines=True)
