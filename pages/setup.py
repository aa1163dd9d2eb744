"""Set-up: from a data file to results, without a project file."""

import streamlit as st

from gmse_ui import draft, setup_form, shell

with shell.page("setup"):
    project = draft.current()
    # Once a file is chosen, the page shows the visitor's data and not the demo's.
    shell.title("Bring your own register", with_badge=not project.files)
    setup_form.forget_button()

    st.subheader("1. Choose a file")
    setup_form.choose_files(project)
    register, sample = setup_form.preview(project)

    st.subheader("2. Say what the columns are")
    st.caption("These start as guesses from the names and values. Correct them.")
    setup_form.assign_roles(project, register, sample)

    st.subheader("3. Check the data")
    ready = setup_form.check(project)

    st.subheader("4. Fit the model")
    setup_form.finish(project, ready)
