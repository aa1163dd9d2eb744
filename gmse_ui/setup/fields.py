"""A text field whose text may be refused. The text then stays, with the reason, until it is mended."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from gmse_core import GmseError
from gmse_ui.session.draft import Draft, kept
from gmse_ui.words import plain


def checked_text(
    draft: Draft, label: str, key: str, value: str, store: Callable[[str], None], copy: str = "", **more: Any
) -> bool:
    """Draw the field, and say whether its text is taken. `store` refuses a text by raising a GmseError.

    `copy` tells apart a second field on the page for the same setting.
    """

    def attempt(text: str) -> str:
        try:
            store(text)
        except GmseError as error:
            draft.refused[key] = text
            return str(error)
        draft.refused.pop(key, None)
        return ""

    reason = ""
    if key in draft.refused and not (reason := attempt(draft.refused[key])):
        st.rerun()  # a change elsewhere has made it right
    st.text_input(label, **more, **kept(copy + key, draft.refused.get(key, value), attempt))
    if reason:
        st.error(plain(reason), icon=":material/error:")
    return not reason
