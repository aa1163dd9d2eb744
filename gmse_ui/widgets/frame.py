"""What surrounds every page: navigation, theme, the engine, and errors as messages."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, NoReturn, ParamSpec

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import APP_FOLDER, ASSETS, SYNTHETIC_NOTICE
from gmse_ui.server import allow_long_links, forbid_address_lookups
from gmse_ui.session import access, launch, link
from gmse_ui.session.engine import (
    current_engine,
    is_synthetic,
    language,
    opening_link,
    own_engine,
    public_language,
    say,
)
from gmse_ui.widgets import chrome, edits, notes, outcomes
from gmse_ui.words import plain

Arguments = ParamSpec("Arguments")
# Each page's title, its audience, and when to use it.
_PAGES = {
    "explore": ("Explore", "", "Filter the register, and see each total with its error."),
    "setup": ("Set-up", "", "Start from a data file, or change the project."),
    "compare": ("Compare", "For analysts", "Choose two groups, and see whether they really differ."),
    "release": ("Release", "For analysts", "A table under the release rules, and its exports."),
    "briefing": ("Briefing", "For management", ""),  # in the project's language
    "method": ("Method", "For management", "The terms and the assumptions, in plain words."),
    "model": ("Model", "For methodologists", "What was fitted on what, and what it misses."),
    "validation": ("Validation", "For methodologists", "Check the errors on held-out units, or by refitting."),
    "planning": ("Planning", "For methodologists", "The sample that a table needs for a target CV."),
}
PAGES = {name: title for name, (title, _, _) in _PAGES.items()}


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
    first = st.Page(script(home), title=_title(home), url_path="home", default=True)

    def go_home() -> None:
        link.synchronise("forward", opening_link())
        if not link.ask_again(always=True):
            st.switch_page(first)

    # The default page answers at "/" alone, so a hidden page forwards from its name.
    groups = {"": [first, st.Page(go_home, title=_title(home), url_path=home, visibility="hidden")]}
    for name in others:
        audience = "" if launch.is_preview() else _PAGES[name][1]
        groups.setdefault(audience, []).append(st.Page(script(name), title=_title(name)))
    return st.navigation(groups, position="top")


@contextmanager
def page(name: str) -> Iterator[None]:
    """The frame of a page script. It stands alone, since a cold server runs the script without app.py."""
    if not st.session_state.get("routed"):
        navigation()
        st.rerun()
    st.set_page_config(f"{_title(name)} · GMSE Explorer", str(ASSETS / "icon.svg"), layout="wide")
    st.logo(str(ASSETS / "logo.svg"), size="large")
    st.html(ASSETS / "style.css")
    chrome.prepare(language(), launch.is_preview())
    link.synchronise(name, opening_link())
    link.ask_again()
    try:
        access.require(name)
    except GmseError as error:
        st.error(plain(error), icon=":material/lock:")
        st.stop()
    st.session_state["page"] = name
    with _guarded():
        yield


def part(draw: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """A part of a page that its own widgets redraw alone."""

    @wraps(draw)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        if link.is_changed():
            link.synchronise(st.session_state["page"], opening_link())
        with _guarded():
            draw(*arguments, **options)

    return st.fragment(guarded)


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except GmseError as error:
        st.error(plain(error), icon=":material/error:")
        _ways_back(error)
    except MemoryError:
        st.error("The server ran out of memory. Ask for a smaller table.", icon=":material/error:")
    except Exception:
        logging.getLogger("gmse_ui").exception("The page '%s' failed", st.session_state["page"])
        st.error(say("This page met a fault of ours. The server's log has the details."), icon=":material/error:")


def _ways_back(error: GmseError) -> None:
    """Buttons that undo an error, the smallest step first. None of them loses the named domains."""
    faulty = [key for key in getattr(error, "keys", ()) if link.values(key)]
    selected = {key: values for key, values in link.parameters().items() if key != "domains"}
    is_opening = selected in ({}, opening_link())
    with st.container(horizontal=True):
        if faulty and st.button(say("Remove that from the link"), key=f"remove.{error}", type="primary"):
            link.update(dict.fromkeys(faulty, ()))
            st.rerun()
        if not is_opening and st.button(say("Clear the selection"), key=f"clear.{error}"):
            link.restart(opening_link())
            st.rerun()
        if is_opening and not faulty and (named := link.values("domains")):  # only they can be the cause
            label, forget = "Save the named domains, and remove them", {"domains": ()}
            if st.download_button(label, named[0], "domains.json", key=f"save.{error}"):
                link.update(forget)
                st.rerun()


def heading(text: str | None = None) -> Engine:
    """Load the engine and draw the page's title, by default the project's."""
    if link.values("data") and own_engine() is None and not launch.is_preview():
        _upload_is_gone()
    engine = current_engine()
    title(text or engine.title, engine.title if text and len(engine.outcomes) == 1 else None, engine=engine)
    if not launch.is_preview():
        with notes.place():
            edits.remind()
    return engine


def _upload_is_gone() -> NoReturn:
    st.title("Your upload is gone")
    st.markdown(
        "This link is of a file or an edited project from the Set-up page. Those are kept only until their tab is "
        "reloaded or closed."
    )
    with st.container(horizontal=True):
        if st.button("Set it up again", type="primary"):
            link.restart(opening_link())
            st.switch_page(script("setup"))
        st.button("Open the server's project", on_click=link.restart, args=(opening_link(),))
    st.stop()


def title(text: str, project: str | None = None, with_badge: bool = True, engine: Engine | None = None) -> None:
    """A page's title, with the choice among the engine's outcomes, and a badge that says whose data are shown."""
    with st.container(horizontal=True, vertical_alignment="center", key="title"):
        purpose = "" if launch.is_preview() else _PAGES[st.session_state["page"]][2]
        st.title(plain(text), width="content" if purpose else "stretch")
        if purpose:
            st.caption(purpose, width="stretch")
        if engine and not launch.is_preview():  # which has the picker among its own controls
            outcomes.picker(engine)
        if with_badge and is_synthetic():
            st.badge(say("Synthetic demo data"), icon=":material/science:", color="orange", help=SYNTHETIC_NOTICE)
        elif project:
            st.badge(plain(project), color="gray")


def figures(items: Sequence[tuple[str, str, str]]) -> None:
    """A row of headline figures, each with a label, a value and a line of detail."""
    for column, (label, value, detail) in zip(st.columns(len(items)), items, strict=True):
        column.metric(label, value, delta_description=plain(detail), border=True, height="stretch")


def tabs(key: str, parts: Mapping[str, Callable[[], object]]) -> None:
    """Only the open one is computed."""
    for tab, draw in zip(st.tabs(list(parts), key=f"tabs.{key}", on_change="rerun"), parts.values(), strict=True):
        if tab.open:
            with tab:
                draw()


def stop_with(sentence: str) -> NoReturn:
    st.info(plain(sentence), icon=":material/info:")
    st.stop()
