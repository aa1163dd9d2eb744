"""What surrounds every page: navigation, theme, the engine, and errors as messages."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import streamlit as st

from gmse_core.demo import SYNTHETIC_NOTICE
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.locations import APP_FOLDER, ASSETS
from gmse_ui import access, launch, link
from gmse_ui.loading import current_engine, is_synthetic, public_language, say
from gmse_ui.server import allow_long_links, forbid_address_lookups
from gmse_ui.words import plain

PAGES = {
    "explore": "Explore",
    "compare": "Compare",
    "validation": "Validation",
    "planning": "Planning",
    "release": "Release",
    "briefing": "Briefing",
    "model": "Model",
    "method": "Method",
    "setup": "Set-up",
}


def _title(name: str) -> str:
    return {"release": say("Release"), "method": say("Method")}.get(name) or PAGES[name]


def script(name: str) -> Path:
    return APP_FOLDER / "pages" / f"{name}.py"


def navigation() -> Any:
    forbid_address_lookups()
    if allow_long_links():
        st.session_state["link_may_be_lost"] = True
    st.session_state["routed"] = True
    st.session_state["language"] = public_language()
    home, *others = access.PUBLIC_PAGES if launch.is_preview() else PAGES
    pages = [st.Page(script(home), title=_title(home), url_path="home", default=True)]
    pages += [st.Page(script(name), title=_title(name)) for name in others]

    def go_home() -> None:
        link.synchronise()
        st.switch_page(pages[0])

    # The default page answers at "/" alone, so a hidden page forwards from its name.
    pages.append(st.Page(go_home, title=_title(home), url_path=home, visibility="hidden"))
    return st.navigation(pages, position="top")


@contextmanager
def page(name: str) -> Iterator[None]:
    """The frame of a page script. It stands alone, since a cold server runs the script without app.py."""
    if not st.session_state.get("routed"):
        navigation()
        st.rerun()
    st.set_page_config(f"{_title(name)} · GMSE Explorer", str(ASSETS / "icon.svg"), layout="wide")
    st.logo(str(ASSETS / "logo.svg"), size="large")
    st.html(ASSETS / "style.css")
    link.synchronise()
    if st.session_state.pop("link_may_be_lost", False):
        link.ask_again()
    try:
        access.require(name)
    except GmseError as error:
        st.error(plain(error), icon=":material/lock:")
        st.stop()
    try:
        yield
    except GmseError as error:
        st.error(plain(error), icon=":material/error:")
        if link.parameters():
            st.button(say("Clear the selection"), on_click=link.clear)
    except MemoryError:
        st.error("The server ran out of memory. Ask for a smaller table.", icon=":material/error:")
    except Exception:
        logging.getLogger("gmse_ui").exception("The page '%s' failed", name)
        st.error(say("This page met a fault of ours. The server's log has the details."), icon=":material/error:")


def heading(text: str | None = None) -> Engine:
    """Load the engine and draw the page's title, by default the project's."""
    engine = current_engine()
    title(text or engine.title, engine.title if text else None)
    return engine


def title(text: str, project: str | None = None, with_badge: bool = True) -> None:
    """A page's title, with a badge that says whose data the pages show."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(plain(text), width="stretch")
        if with_badge and is_synthetic():
            st.badge(say("Synthetic demo data"), icon=":material/science:", color="orange", help=SYNTHETIC_NOTICE)
        elif project:
            st.badge(plain(project), color="gray")


def show_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        st.warning(plain(notice), icon=":material/warning:")


def stop_with(sentence: str) -> NoReturn:
    st.info(plain(sentence), icon=":material/info:")
    st.stop()
