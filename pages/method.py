"""Method: what the figures mean and assume."""

import streamlit as st

from gmse_core.dashboard import ASSETS
from gmse_ui import preview
from gmse_ui.session import launch
from gmse_ui.session.engine import say
from gmse_ui.widgets import frame

with frame.page("method"):
    engine = frame.heading(say("What the figures mean"))
    with st.container(width=860):
        if launch.is_preview():
            preview.explain(engine)
            st.stop()
        st.markdown((ASSETS / "method.md").read_text(encoding="utf-8"))
        with st.expander("The formulas"):
            st.markdown((ASSETS / "formulas.md").read_text(encoding="utf-8"))
