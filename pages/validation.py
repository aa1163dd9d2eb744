"""Validation: the linearised CV against the paper's resampling methods."""

import streamlit as st

from gmse_ui import resampling, shell
from gmse_ui.selection import sidebar
from gmse_ui.words import plain

with shell.page("validation"):
    engine = shell.heading("Does the formula hold?")
    selection = sidebar(engine)
    st.markdown(plain(selection.sentence()))

    run = resampling.controls(engine)
    if run is None:
        shell.stop_with(
            "The CV comes from an approximation. Each method checks it by refitting the model many times; "
            "held-out units check the predictions themselves on your own sample. "
            "After one run, any other domain is checked without refitting."
        )
    found = resampling.results(run, selection)
    if not found:
        st.stop()
    if (first := next(iter(found.values()))).empty:
        shell.stop_with(first.attrs["notices"][0])

    resampling.show_verdicts(found)
    if resampled := {method: table for method, table in found.items() if method != "holdout"}:
        resampling.chart(resampled)
        resampling.table_block(run, resampled)
    if "holdout" in found:
        resampling.held_out_block(run, found["holdout"])
    resampling.commands(run, selection, found)
