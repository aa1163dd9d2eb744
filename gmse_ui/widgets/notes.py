"""Notes, ranked: what may change a decision shows, in one sentence, and the rest folds away."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager

import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ranked, readable, settings_of
from gmse_ui.words import plain


def place() -> AbstractContextManager[object]:
    """Notes come and go. In a place of their own they shift no chart, which the browser would then build anew."""
    return st.container()


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        st.warning(plain(sentence), icon=":material/warning:")


def labels_of(engine: Engine) -> dict[str, str]:
    """What the screen calls each column."""
    labels = {name: readable(name) for name in settings_of(engine).columns}
    return labels | {name: engine.label(name) for name in (*engine.variables, *engine.outcomes)}


def in_words(labels: Mapping[str, str], sentences: Iterable[str]) -> list[str]:
    """With labels for the names that they quote."""
    quoted = re.compile("'(" + "|".join(map(re.escape, labels)) + ")'")
    return [quoted.sub(lambda found: f"'{labels.get(found[1], '')}'", sentence) for sentence in sentences]


def in_full(notes: Iterable[str]) -> None:
    st.markdown("\n\n".join(map(plain, notes)))


def show(labels: Mapping[str, str], of_data: Iterable[str], of_table: Sequence[str] = ()) -> None:
    shown, folded = (in_words(labels, part) for part in ranked(of_data, of_table))
    warn(shown)
    if folded:
        with st.expander(f"Notes in full ({len(folded)})"):
            in_full(folded)
