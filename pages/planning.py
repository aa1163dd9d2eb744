"""Planning: the sample that a table needs, for its cells to meet a target CV."""

import streamlit as st

from gmse_ui import planning
from gmse_ui.widgets import filters, frame, notes, options
from gmse_ui.words import plain

with frame.page("planning"):
    engine = frame.heading("What would another sample buy?")
    options.estimator_switch(engine)
    selection, view = filters.sidebar(engine, by_period=False), options.view_options(engine, confidence=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        summed = f": {view.sum_name}" if view.summed and not view.has_values else ""
        st.markdown(plain(selection.sentence(engine) + summed + view.words), width="stretch")
        options.quantity_switch(view)
        target = planning.target_option()

    now = planning.table_today(engine, selection, view)
    if now.empty:
        frame.stop_with(now.attrs["notices"][0])
    plan = planning.plan_for(engine, selection, view, target)
    planning.answer(plan, now, view)
    planning.chart(engine, plan, view, selection.by)
    planning.details(engine, plan, now, selection.by)
    notes.show(notes.labels_of(engine), (), now.attrs["notices"])
