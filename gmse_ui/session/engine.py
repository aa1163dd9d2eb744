"""The engine that a page shows: the one that all visitors share, or a visitor's own."""

import logging
from pathlib import Path

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import (
    ENGLISH,
    Language,
    data_files,
    is_snapshot,
    load_language,
    open_engine,
    settings_of,
    source_files,
)
from gmse_core.project import read_project
from gmse_ui.session import launch, link
from gmse_ui.session.cache import shared
from gmse_ui.session.jobs import Job

# The demo opens on this, publishes it and previews it. Its project has the paper's, which links and the library get.
_DEMO_ESTIMATOR = "multilevel"


def current_engine() -> Engine:
    """That of the link's outcome."""
    first = project_engine()
    if (name := link.chosen("outcome", first.outcomes)) == first.outcome:
        return first
    return shared(first, ("outcome", name), lambda progress: first.of(name, progress))


def project_engine() -> Engine:
    """That of the project's first outcome."""
    if not launch.is_preview():
        return own_engine() or shared_engine()
    try:
        return shared_engine()
    except GmseError as error:
        # The message may quote the data, and paths on the server.
        logging.getLogger("gmse_ui").error("The project cannot be opened: %s", error)
        raise GmseError(say("The data are not available at the moment. The server's log says why.")) from None


def public_language() -> Language:
    """The project's in preview mode, also where its data cannot be opened. Analysts read English."""
    path = launch.project_path()
    if not (launch.is_preview() and path):
        return ENGLISH
    try:
        return load_language((settings_of(shared_engine()) if is_snapshot(path) else read_project(path)).language)
    except GmseError:
        return ENGLISH


def language() -> Language:
    return st.session_state.get("language", ENGLISH)


def say(text: str, **values: object) -> str:
    return language().say(text, **values)


def own_engine() -> Engine | None:
    """The engine that this visitor fitted on the Set-up page. It is in no cache, so nobody else can reach it."""
    return st.session_state.get("own_engine")


def use_own(engine: Engine | None) -> None:
    st.session_state["own_engine"] = engine


def is_synthetic() -> bool:
    """Whether the pages show the demo, or a snapshot of it. A project that fails to load is not the demo."""
    path = launch.project_path()
    return own_engine() is None and (path is None or (is_snapshot(path) and project_engine().synthetic))


def opening_link() -> dict[str, list[str]]:
    """What a bare address stands for. A link says when it is of an upload, which a reload loses."""
    if own_engine():
        return {"data": ["upload"]}
    return {} if launch.project_path() or launch.is_preview() else {"estimator": [_DEMO_ESTIMATOR]}


def public_estimator(engine: Engine) -> str:
    """The one estimator that the preview shows."""
    return engine.estimator if project_name() else _DEMO_ESTIMATOR


def project_name() -> str | None:
    """The project file that reproduces what this visitor sees. None for the demo."""
    path = launch.project_path()
    return "project.toml" if own_engine() else path.name if path else None


def file_name(engine: Engine, name: str) -> str:
    return f"synthetic-{name}" if engine.synthetic else name


def shared_engine() -> Engine:
    path = launch.project_path()
    job = _job(path, tuple(map(identity, source_files(path))))
    try:
        return job.wait()
    finally:
        # A failure may pass, as when Excel holds the file open, so the next visit tries again.
        if job.failed:
            _job.clear()


@st.cache_resource(max_entries=1, show_spinner=False)
def _job(path: Path | None, identities: tuple[object, ...]) -> Job[Engine]:
    """Keyed on the files' identity, so a changed file refits the engine and evicts the old one."""
    return Job(lambda progress: open_engine(path, progress))


def identity(path: Path) -> tuple[object, ...]:
    """What changes when a file does, or any file in a folder."""
    try:
        statuses = [(str(file), file.stat()) for file in data_files(path)]
    except OSError:
        return (str(path),)
    return tuple((name, status.st_size, status.st_mtime_ns, status.st_ctime_ns) for name, status in statuses)
