"""Run Streamlit on app.py, as `gmse app` does. Arguments are Streamlit's own flags.

Two things that we need have no setting in Streamlit, so its internals are changed. They are found by name in whichever
of its modules has them, and never imported, because any release may move them.
"""

import runpy
import sys
from typing import Any

import streamlit

from gmse_core.dashboard import APP_FOLDER

# More than fit in the length that Streamlit allows.
_MOST_FIELDS = 1_000_000


def _replace(name: str, value: object) -> list[Any]:
    """Give a name a new value in each loaded module of Streamlit that has it. Returns the old values."""
    old_values = []
    for module_name, module in sys.modules.copy().items():
        if module_name.partition(".")[0] == streamlit.__name__ and name in getattr(module, "__dict__", ()):
            old_values.append(getattr(module, name))
            setattr(module, name, value)
    return old_values


def forbid_address_lookups() -> None:
    """Streamlit asks outside hosts for this machine's address, for its banner and for foreign origins."""
    for name in ("get_external_ip", "get_internal_ip"):
        _replace(name, lambda: None)


def allow_long_links() -> bool:
    """Streamlit drops a link of over 1,000 parameters, which would open the whole register. Says if it still did."""
    return any(limit != _MOST_FIELDS for limit in _replace("CLIENT_STATE_QUERY_STRING_MAX_FIELDS", _MOST_FIELDS))


if __name__ == "__main__":
    allow_long_links()
    forbid_address_lookups()
    sys.argv[1:1] = ["run", str(APP_FOLDER / "app.py")]
    runpy.run_module("streamlit", run_name="__main__")
