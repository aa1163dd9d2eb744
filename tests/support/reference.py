"""The reference data, which are not part of the project. docs/development.md says where they go."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT.parent / "shared" / "data"


def unavailable(reason):
    """Skip for want of something, except in CI, where everything must be there."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def reference(name):
    if not (FOLDER / name).is_file():
        unavailable(f"The reference file ../shared/data/{name} is absent.")
    return FOLDER / name
