"""Set-up: from a data file to results, without a project file."""

import streamlit as st

from gmse_ui import setup
from gmse_ui.session import draft
from gmse_ui.widgets import frame

with frame.page("setup"):
    project = draft.current()
    # Once a file is chosen, the page shows the visitor's data and not the demo's.
    frame.title("Bring your own register", with_badge=not project.files)
    setup.forget_button()

    st.subheader("1. Choose a file")
    setup.choose_files(project)
    register, sample = setup.preview(project)

    st.subheader("2. Say what the columns are")
    st.caption("These start as guesses from the names and values. Correct them.")
    setup.assign_roles(project, register, sample)

    st.subheader("3. Check the data")
    ready = setup.check(project)

    st.subheader("4. Fit the model")
    setup.finish(project, ready)
