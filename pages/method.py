"""Method: what the figures mean and assume."""

import streamlit as st

from gmse_core.locations import ASSETS
from gmse_ui import launch, public, shell
from gmse_ui.loading import say

with shell.page("method"):
    engine = shell.heading(say("What the figures mean"))
    with st.container(width=860):
        if launch.is_preview():
            public.explain(engine)
            st.stop()
        st.markdown((ASSETS / "method.md").read_text(encoding="utf-8"))
        with st.expander("The formulas"):
            st.markdown((ASSETS / "formulas.md").read_text(encoding="utf-8"))
