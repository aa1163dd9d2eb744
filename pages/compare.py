"""Compare: whether two domains really differ, and any number of them side by side."""

from dataclasses import replace

import streamlit as st

from gmse_ui import changes, compare, difference
from gmse_ui.widgets import filters, frame, notes, options

with frame.page("compare"):
    engine = frame.heading("Compare domains")
    options.estimator_switch(engine)
    if changes.is_asked(engine):
        changes.show(engine)
        st.stop()
    selection, view = filters.sidebar(engine, breakdown=False), options.view_options(engine)
    named = compare.current()
    with notes.place():
        domains = compare.usable(engine, named)
        compare.add_form(engine, replace(selection, period=None), named)
    sides = difference.pickers(engine, view, domains)
    difference.answer(engine, view, selection.period, *sides)

    compare.side_by_side(engine, view, selection.period, domains, sides)
    compare.editor(engine, named)
