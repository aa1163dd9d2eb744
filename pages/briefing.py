"""Briefing: one screen for management."""

import streamlit as st

from gmse_core.export.html import briefing_html
from gmse_core.language import load_language
from gmse_ui import releasing, shell
from gmse_ui.loading import current_engine
from gmse_ui.view import estimator_option
from gmse_ui.words import plain

with shell.page("briefing"):
    language = load_language(current_engine()._project.language)
    engine = shell.heading(language.say("What this register can support"))
    request = releasing.linked_request(engine)
    briefing = releasing.briefing_for(engine, request)
    releasing.show_html(briefing_html(briefing))

    text, choice, button = st.columns([4, 1.5, 1.3], vertical_alignment="center")
    facts = language.say(
        "{title}: {units} units, {sampled} of them sampled.",
        title=engine.title,
        units=language.number(engine.units),
        sampled=language.number(engine.sample_size),
    )
    text.caption(plain(f"{facts} {request.rules.sentence()}"))
    with choice:
        estimator_option(engine, label_visibility="collapsed")
    with button:
        releasing.report_button(engine, request, briefing)
