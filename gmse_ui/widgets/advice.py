"""The Model page's advice, each piece with a button that takes it to Set-up."""

import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.starter import remedy_for
from gmse_ui.session import draft
from gmse_ui.widgets import frame
from gmse_ui.words import percent, plain

# By remedy: the reason, and the step that follows it.
_WORDS = {
    "covariate": ("It belongs in the model.", "Make it a covariate"),
    "interaction": ("Their interaction belongs in the model.", "Add the interaction"),
    "bands": ("Its effect is no straight line.", "Cut it into bands"),
    "multilevel": ("The groups are too many or too small for the paper's model.", "Use the multilevel estimate"),
}


def findings(engine: Engine, found: pd.DataFrame) -> None:
    """For rows of the diagnostics' table of terms."""
    editable, has_steps = draft.behind_the_pages(), False
    for item in found.itertuples():
        remedy = remedy_for(engine, item.term)
        reason, step = _WORDS[remedy]
        is_taken = remedy == "multilevel" and engine.estimator in ("multilevel", "benchmarked")
        has_steps |= not is_taken
        names = " and ".join(map(engine.label, item.term))
        verbs = (
            "matters beyond the model, and moves" if len(item.term) == 1 else "act together beyond the model, and move"
        )
        ending = "This project's estimate allows for that." if is_taken else "" if editable else f"{step}."
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(
                f"**{plain(names)}** {verbs} about {percent(item.moved)} of the units to another category. "
                f"{reason} {ending}",
                width="content",
            )
            if editable and not is_taken and st.button(step, key=f"advice.{item.Index}", icon=":material/tune:"):
                editable.advice = remedy, tuple(item.term)
                editable.form.apply(*editable.advice)
                draft.turn_to(new=not editable.opened)
                st.switch_page(frame.script("setup"))
    if has_steps and not editable:
        st.caption("The demo and snapshots cannot be changed. In a project of your own, a button takes each step.")
