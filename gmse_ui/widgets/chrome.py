"""Streamlit's own parts of a page: the browser's history, and for the public, its menu and its English words."""

import json
from collections.abc import Callable

import streamlit as st

from gmse_core.dashboard import ASSETS, ENGLISH, Language


def _labels(say: Callable[[str], str]) -> list[str]:
    """What a screen reader says of Streamlit's controls."""
    return [
        say("App pages"),
        say("Clear all"),
        say("Clear value"),
        say("Close"),
        say("Collapse sidebar"),
        say("Download plot as a PNG"),
        say("Expand sidebar"),
        say("Fullscreen"),
        say("Help for {name}"),
        say("Navigate to home page"),
        say("Open"),
        say("Remove {name}"),
        say("Reset axes"),
        say("Selected values"),
        say("Sidebar"),
    ]


def _texts(say: Callable[[str], str]) -> list[str]:
    return [
        say("No results"),
        say("Page not found"),
        say("Skip to main content"),
        say("The page that you have requested does not seem to exist. Running the app's main page."),
        say("You can only select up to 1 option. Remove an option first."),
        say("You can only select up to {number} options. Remove an option first."),
    ]


def prepare(language: Language, is_public: bool) -> None:
    """Send the page's scripts. They sit in a container that takes no room."""
    scripts = [(ASSETS / "history.js").read_text(encoding="utf-8")]
    if is_public:
        st.html(ASSETS / "preview.css")
    if language is not ENGLISH:
        scripts.append(_translator(language))
    st.html(ASSETS / "scripts.css")
    with st.container(key="scripts"):
        st.html("".join(f"<script>{script}</script>" for script in scripts), unsafe_allow_javascript=True)


def _translator(language: Language) -> str:
    pairs = [list(zip(words(ENGLISH.say), words(language.say), strict=True)) for words in (_labels, _texts)]
    # A catalogue's text must not be able to end the script.
    arguments = json.dumps([language.code, *pairs]).replace("<", "\\u003c")
    return f"({(ASSETS / 'translate.js').read_text(encoding='utf-8')})(...{arguments})"
