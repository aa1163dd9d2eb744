"""Briefing: one screen for management."""

import streamlit as st

from gmse_core.export.html import briefing_html
from gmse_ui import releasing, shell
from gmse_ui.view import estimator_option
from gmse_ui.words import plain

with shell.page("briefing"):
    engine = shell.heading("What this register can support")
    request = releasing.linked_request(engine)
    briefing = releasing.briefing_for(engine, request)
    releasing.show_html(briefing_html(briefing))

    text, choice, button = st.columns([4, 1.5, 1.3], vertical_alignment="center")
    facts = f"{engine.title}: {engine.units:,} units, {engine.sample_size:,} of them sampled."
    text.caption(plain(f"{facts} {request.rules.sentence()}"))
    with choice:
        estimator_option(engine, label_visibility="collapsed")
    with button:
        releasing.report_button(engine, request, briefing)
