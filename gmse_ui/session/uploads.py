"""The files that a visitor brings: uploads, which stay in their session's memory, and the data folder."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PureWindowsPath

import streamlit as st

from gmse_core import GmseError
from gmse_core.dashboard import SUFFIXES, UPLOAD_MEGABYTES, data_files, plain_suffix
from gmse_ui.session import launch
from gmse_ui.session.engine import identity
from gmse_ui.words import plain

_MOST_LISTED = 20_000


@dataclass(frozen=True, eq=False)
class DataFile:
    name: str  # as the downloaded project file calls it
    identity: object
    content: bytes | Path


@contextmanager
def on_disk(files: Mapping[str, DataFile]) -> Iterator[dict[str, Path]]:
    """A path for each file. Uploads are written to a private folder that lasts only for the block."""
    with tempfile.TemporaryDirectory(prefix="gmse-upload-") as folder:
        paths = {}
        for key, file in files.items():
            if isinstance(file.content, Path):
                paths[key] = file.content
                continue
            paths[key] = Path(folder, key, _harmless(file.name))
            paths[key].parent.mkdir()
            paths[key].write_bytes(file.content)
        yield paths


def _harmless(name: str) -> str:
    """A browser may send any text as a file's name."""
    stem = "".join(letter if letter.isalnum() or letter in ".-_ " else "_" for letter in Path(name).stem[-50:])
    stem = stem.strip(". ") or "upload"
    is_device = re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", stem)  # on Windows
    return ("_" if is_device else "") + stem + plain_suffix(name)


def _listing(folder: Path) -> dict[str, Path]:
    """The data files and Parquet folders inside the folder. A link that leads out of it is not listed."""
    found = {}
    for path in sorted(islice(folder.rglob("*"), _MOST_LISTED)):
        parts = path.relative_to(folder).parts
        if path.is_dir():
            offered = any(child.suffix == ".parquet" or "=" in child.name for child in path.iterdir())
        else:
            offered = path.suffix.lower() in SUFFIXES
        if offered and not any(part.startswith(".") or "=" in part for part in parts) and _inside(path, folder):
            found["/".join(parts)] = path
    return found


def _inside(path: Path, folder: Path) -> bool:
    return all(file.resolve().is_relative_to(folder) for file in (path, *data_files(path)))


def choose_file(files: dict[str, DataFile], key: str, label: str) -> None:
    """Draw the widgets that fill or empty `files[key]`."""
    if key in files:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"{label}: **{plain(files[key].name)}**", width="content")
            if st.button("Choose another", key=f"another.{key}", type="tertiary"):
                del files[key]
                st.rerun()
        return
    # A new key empties the widgets, and lets Streamlit drop its own copy of an upload.
    turn = st.session_state.setdefault("file_turn", 0)
    upload = st.file_uploader(label, key=f"upload.{key}.{turn}", max_upload_size=UPLOAD_MEGABYTES)
    if upload is not None:
        files[key] = DataFile(PureWindowsPath(upload.name).name, upload.file_id, upload.getvalue())
    elif (folder := launch.data_folder()) is not None:
        try:
            listing = _listing(folder)
        except OSError as error:
            raise GmseError(f"The data folder cannot be listed: {error.strerror}. Check its permissions.") from None
        name = st.selectbox("Or pick a file in the data folder", list(listing), None, key=f"pick.{key}.{turn}")
        if name in listing:
            files[key] = DataFile(name, identity(listing[name]), listing[name])
    if key in files:
        st.session_state["file_turn"] += 1
        st.rerun()
