"""Validation: the published error on held-out units, then the paper's formula by resampling."""

import streamlit as st

from gmse_ui import validation
from gmse_ui.widgets import filters, frame, notes, options, values
from gmse_ui.words import plain

with frame.page("validation"):
    engine = frame.heading("Do the stated errors hold?")
    selection, view = filters.sidebar(engine), options.view_options(engine, confidence=False, with_values=False)
    with notes.place():
        values.not_used_line()
    summed = f": {view.sum_name}" if view.summed else ""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(selection.sentence(engine) + summed + view.words), width="stretch")
        options.quantity_switch(view)

    run = validation.controls(engine)
    if run is None:
        frame.stop_with(
            "Held-out units check the full CV, which is the one that is published, on your own sample. "
            "The paper's four methods check its formula, by refitting the model many times. "
            "After one run, any other domain is checked without refitting."
        )
    found = validation.results(run, selection, view)
    if not found:
        st.stop()
    if (first := next(iter(found.values()))).empty:
        frame.stop_with(first.attrs["notices"][0])

    if "holdout" in found:
        validation.held_out_block(run, selection.by, found["holdout"])
    if resampled := {method: table for method, table in found.items() if method != "holdout"}:
        validation.formula_block(run, selection.by, resampled)
    validation.commands(run, selection, view, found)
