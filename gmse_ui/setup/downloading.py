"""A download of what the page holds after the click.

Streamlit's own button hands over what was prepared before it, so a field that the click itself commits is missed.
"""

import secrets
from collections.abc import Callable

import streamlit as st

_PRESS = """<style>.st-key-{key} {{ display: none; }}</style>
<script>(function press(tries) {{
    const button = document.querySelector('.st-key-{key} button');
    if (button) button.click(); else if (tries) setTimeout(press, 100, tries - 1);
}})(300)</script>"""


def button(label: str, content: Callable[[], str | bytes], name: str, disabled: bool = False) -> None:
    """The click runs the page, which then presses a hidden button that has the new content."""
    if st.button(label, icon=":material/download:", disabled=disabled) and not disabled:
        key = f"download-{secrets.token_hex(8)}"
        st.download_button("Start", content(), name, key=key, on_click="ignore")
        st.html(_PRESS.format(key=key), width="content", unsafe_allow_javascript=True)
