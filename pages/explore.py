"""Explore: build a domain, and see its totals and their errors."""

import streamlit as st

from gmse_ui import results, shell, tables
from gmse_ui.selection import sidebar
from gmse_ui.words import plain

with shell.page("explore"):
    engine = shell.heading()
    selection = sidebar(engine)
    st.markdown(plain(selection.sentence()))

    table = engine.estimate(selection.by, selection.where)
    if table.empty:
        shell.stop_with(table.attrs["notices"][0])
    tables.check_size(table)

    results.headline(engine, selection, table)
    shell.show_notices([*engine._cells.notices, *table.attrs["notices"]])
    results.totals_block(engine, table)

    st.subheader("Totals, GMSE and CV")
    tables.result_table(table, results.file_name(engine, "estimates.csv"))
    results.cv_block(engine, table)

    with st.expander("GMSE cumulated over categories"):
        tables.grid(engine.cumulated_gmse(selection.by, selection.where))
    st.caption("This command reproduces the table:")
    st.code(selection.command(engine, "estimate", "--format", "csv"), language="bash", wrap_lines=True)
