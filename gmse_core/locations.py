"""Where the dashboard's scripts and assets are: beside the package in a checkout, else in `gmse_app`."""

from pathlib import Path

_PARENT = Path(__file__).resolve().parent.parent
APP_FOLDER = _PARENT / "gmse_app" if (_PARENT / "gmse_app" / "app.py").is_file() else _PARENT
ASSETS = APP_FOLDER / "assets"
