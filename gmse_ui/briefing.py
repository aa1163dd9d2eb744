"""The Briefing page's foot."""

from functools import partial

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import briefing_of, report_html
from gmse_core.release import Briefing
from gmse_ui.session.cache import shared
from gmse_ui.widgets.publishing import Request, linked_layout, published
from gmse_ui.widgets.rates import among_option
from gmse_ui.widgets.rules import trial_name
from gmse_ui.words import plain


def briefing_for(engine: Engine, request: Request) -> Briefing:
    inputs = (request.rules, request.view.estimator, request.view.among)
    return shared(engine, ("briefing", *inputs), partial(briefing_of, engine, *inputs))


def foot(engine: Engine, request: Request, briefing: Briefing) -> None:
    text, rate, button = st.columns([4.2, 1.7, 1.3], vertical_alignment="center")
    facts = briefing.language.say(
        "{title}: {units} units, {sampled} of them sampled.",
        title=engine.title,
        units=briefing.language.number(engine.units),
        sampled=briefing.language.number(engine.sample_size),
    )
    text.caption(plain(f"{facts} {request.rules.sentence()}"))
    with rate:  # a sidebar for this alone would push the page's foot off the screen
        among_option(engine, label_visibility="collapsed")
    with button:
        _report_button(engine, request, briefing)


def _report_button(engine: Engine, request: Request, briefing: Briefing) -> None:
    try:
        release = published(engine, request).release
    except GmseError as error:  # the selection is changed on the Release page, not here
        st.caption(f"There is no report for the Release page's selection. {plain(error)}")
        return
    if release.table.empty:
        st.caption("The Release page's selection has no unit, so there is no report to download.")
        return
    st.download_button(
        briefing.language.say("Download the report"),
        partial(report_html, linked_layout(release), briefing),
        trial_name(engine, request.rules, "briefing.html"),
        icon=":material/download:",
        on_click="ignore",
        help="This briefing and the Release page's table, as one file that opens offline and prints well.",
    )
