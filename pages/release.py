"""Release: a table under the release rules. In preview mode, this is the public's page."""

import streamlit as st

from gmse_ui import advice, preview, release
from gmse_ui.session import launch
from gmse_ui.session.engine import say
from gmse_ui.widgets import audience, frame, notes, options, publishing, rules, values

with frame.page("release"):
    if launch.is_preview():
        preview.show(frame.heading(say("Build a table")))
        st.stop()

    engine = frame.heading("What may be published")
    options.estimator_switch(engine)
    request = publishing.sidebar(engine)
    with notes.place():
        values.not_used_line()
    advice.follow(engine, request)
    found = publishing.published(engine, request)
    if found.release.table.empty:
        frame.stop_with(found.release.notes[0])
    with notes.place():
        rules.trial_line(engine, request.rules)
        audience.differences(engine, request)
        notes.show(notes.labels_of(engine), found.release.notices)
    release.summary(found.release, found.shares)
    release.analysts_table(engine, request, found.release)
    release.details(engine, request, found.release)
