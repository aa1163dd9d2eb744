"""A reminder of edits on the Set-up page that a page does not show."""

import streamlit as st

from gmse_ui.session.draft import behind_the_pages


def remind() -> None:
    has_draft = "draft" in st.session_state or "edited" in st.session_state
    if has_draft and (draft := behind_the_pages()) and draft.unfitted():
        st.warning(
            "Your edits on the Set-up page are not fitted yet, so this page is without them.", icon=":material/pending:"
        )
