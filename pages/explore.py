"""Explore: build a domain, and see its totals and their errors."""

from gmse_core.dashboard import ranked
from gmse_ui import explore
from gmse_ui.widgets import filters, frame, notes, options, tables

with frame.page("explore"):
    engine = frame.heading()
    selection, view = filters.sidebar(engine), options.view_options(engine)
    table = explore.table_for(engine, selection, view)
    explore.headline(engine, selection, view, table)

    shown, folded = ranked(engine.notices, table.attrs["notices"])
    shown = notes.in_words(engine, shown)
    with notes.place():
        notes.warn(shown[-1:])
        options.offer_multilevel(engine, table.attrs["multilevel_gain"])
    explore.answer(engine, selection, view, table)
    with notes.place():
        notes.warn(shown[:-1])
    explore.details(engine, selection, view, table, [*folded, *tables.table_notes(table)])
