"""Set-up: from a data file to results, or a change to the server's project."""

import streamlit as st

from gmse_ui.session import draft
from gmse_ui.setup import columns, finishing, modelling, names, steps
from gmse_ui.widgets import frame

with frame.page("setup"):
    project = draft.current()
    # Once a file is chosen, the page shows the visitor's data and not the demo's.
    frame.title("Change the project" if project.opened else "Bring your own register", with_badge=not project.files)
    with st.container():
        finishing.status(project)
    advice, actions = st.container(), st.container()

    if project.opened:
        st.subheader("1. The data")
        steps.show_sources(project, project.opened.keys)
    else:
        st.subheader("1. Choose a file")
        steps.choose_files(project)
    profiles = steps.profiles(project)
    with advice:
        modelling.advised(project)

    st.subheader("2. Say what the columns are")
    steps.about_columns(project, profiles[0])
    listed = columns.table(project, *profiles)
    has_valid_model = modelling.choices(project, profiles[0])
    with st.container():
        has_valid_data = steps.check(project, listed, profiles)

    st.subheader("3. Name the results")
    names.title(project)
    is_ready = names.categories(project) and has_valid_model and has_valid_data

    # Whoever changes a project needs one control and then these, so they come first.
    if not project.opened:
        st.subheader("4. Fit the model")
    with actions if project.opened else st.container():
        finishing.buttons(project, is_ready)
    if is_ready and project.may_read_units and project.keys.get("linked", True):
        finishing.imputed_download(project)
