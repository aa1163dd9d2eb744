"""Briefing: one screen for management."""

import streamlit as st

from gmse_core.export.html import briefing_html
from gmse_ui import releasing, shell
from gmse_ui.words import plain

with shell.page("briefing"):
    engine = shell.heading("What this register can support")
    request = releasing.linked_request(engine)
    briefing = releasing.briefing_for(engine, request.rules)
    releasing.show_html(briefing_html(briefing))

    text, button = st.columns([5, 1], vertical_alignment="center")
    facts = f"{engine.title}: {engine.units:,} units, {engine.sample_size:,} of them sampled."
    text.caption(plain(f"{facts} {request.rules.sentence()}"))
    with button:
        releasing.report_button(engine, request, briefing)
