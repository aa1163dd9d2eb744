"""What the server was started with. Nothing that a visitor sends can change it."""

import os
import sys
from pathlib import Path


def project_path() -> Path | None:
    """From GMSE_PROJECT, or from `streamlit run app.py PROJECT`. None means the demo."""
    given = sys.argv[1] if Path(sys.argv[0]).name == "app.py" and len(sys.argv) > 1 else ""
    name = os.environ.get("GMSE_PROJECT") or given
    return Path(name) if name else None


def data_folder() -> Path | None:
    """The one folder whose files the Set-up page offers."""
    name = os.environ.get("GMSE_DATA_FOLDER")
    return Path(name).resolve() if name else None


def is_preview() -> bool:
    """Any value turns it on, so that a misspelt one errs on the safe side."""
    return bool(os.environ.get("GMSE_PREVIEW"))


def is_behind_proxy() -> bool:
    return os.environ.get("GMSE_BEHIND_PROXY") == "1"
