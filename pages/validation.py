"""Validation: the linearised CV against the paper's resampling methods."""

import streamlit as st

from gmse_ui import validation
from gmse_ui.widgets import filters, frame
from gmse_ui.words import plain

with frame.page("validation"):
    engine = frame.heading("Does the formula hold?")
    selection = filters.sidebar(engine)
    st.markdown(plain(selection.sentence(engine)))

    run = validation.controls(engine)
    if run is None:
        frame.stop_with(
            "The CV comes from an approximation. Each method checks it by refitting the model many times; "
            "held-out units check the predictions themselves on your own sample. "
            "After one run, any other domain is checked without refitting."
        )
    found = validation.results(run, selection)
    if not found:
        st.stop()
    if (first := next(iter(found.values()))).empty:
        frame.stop_with(first.attrs["notices"][0])

    validation.show_verdicts(found)
    if resampled := {method: table for method, table in found.items() if method != "holdout"}:
        validation.chart(resampled)
        validation.table_block(run, selection.by, resampled)
    if "holdout" in found:
        validation.held_out_block(run, selection.by, found["holdout"])
    validation.commands(run, selection, found)
