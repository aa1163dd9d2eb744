"""The one engine that all visitors share."""

from pathlib import Path

import streamlit as st

from gmse_core.engine import Engine
from gmse_core.opening import open_engine
from gmse_core.project.file import read_project
from gmse_ui import launch
from gmse_ui.jobs import Job


def shared_engine() -> Engine:
    path = launch.project_path()
    files = () if path is None else (path, *read_project(path).files)
    job = _job(path, tuple(map(_identity, files)))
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


def _identity(path: Path) -> tuple[object, ...]:
    try:
        status = path.stat()
    except OSError:
        return (str(path),)
    return (str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
