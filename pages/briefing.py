"""Briefing: one screen for management."""

from gmse_core.dashboard import briefing_html, load_language, settings_of
from gmse_ui import briefing
from gmse_ui.session.engine import current_engine
from gmse_ui.widgets import frame, notes, options, publishing, rules, values

with frame.page("briefing"):
    language = load_language(settings_of(current_engine()).language)
    engine = frame.heading(language.say("What this register can support"))
    options.estimator_switch(engine)
    request = publishing.linked_request(engine)
    with notes.place():
        values.not_used_line()
        rules.trial_line(engine, request.rules)
    found = briefing.briefing_for(engine, request)
    publishing.show_html(briefing_html(found))
    briefing.foot(engine, request, found)
