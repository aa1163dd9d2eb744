"""Notes, ranked: what may change a decision shows, in one sentence, and the rest folds away."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

import streamlit as st

from gmse_core.dashboard import ranked
from gmse_ui.words import plain


def place() -> AbstractContextManager[object]:
    """Notes come and go. In a place of their own they shift no chart, which the browser would then build anew."""
    return st.container()


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        st.warning(plain(sentence), icon=":material/warning:")


def in_full(notes: Iterable[str]) -> None:
    st.markdown("\n\n".join(map(plain, notes)))


def show(of_data: Iterable[str], of_table: Sequence[str] = ()) -> None:
    shown, folded = ranked(of_data, of_table)
    warn(shown)
    if folded:
        with st.expander(f"Notes in full ({len(folded)})"):
            in_full(folded)
