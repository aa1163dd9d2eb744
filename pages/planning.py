"""Planning: the sample that a target CV needs."""

import streamlit as st

from gmse_ui import shell, sizing
from gmse_ui.selection import sidebar
from gmse_ui.view import estimator_option
from gmse_ui.words import plain

with shell.page("planning"):
    engine = shell.heading("What would another sample buy?")
    selection = sidebar(engine, breakdown=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.markdown(plain(selection.sentence()), width="stretch")
        estimator = estimator_option(engine, width=250)
        target = st.number_input("Target CV, %", 0.1, 100.0, 5.0, 1.0, "%.1f", width=160) / 100

    now = engine.estimate(where=selection.where, estimator=estimator)
    if now.empty:
        shell.stop_with(now.attrs["notices"][0])
    plan = sizing.domain_plan(engine, selection.where, estimator)
    sizing.chart(engine, plan, target)
    sizing.needed_table(engine, now, plan, target)
    shell.show_notices(now.attrs["notices"])
