"""Model: what was fitted on what."""

from gmse_ui import model
from gmse_ui.widgets import frame, notes

with frame.page("model"):
    engine = frame.heading("The model")
    model.summary(engine)
    notes.show(notes.labels_of(engine), engine.notices)
    model.details(engine)
