"""Method: what the figures mean and assume."""

import streamlit as st

from gmse_core.locations import ASSETS
from gmse_ui import shell

with shell.page("method"):
    shell.heading("What the figures mean")
    with st.container(width=860):
        st.markdown((ASSETS / "method.md").read_text(encoding="utf-8"))
        with st.expander("The formulas"):
            st.markdown((ASSETS / "formulas.md").read_text(encoding="utf-8"))
