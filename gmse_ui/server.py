"""Run Streamlit on app.py, as `gmse app` does. Arguments are Streamlit's own flags."""

import sys

from streamlit import net_util
from streamlit.runtime.state import query_params
from streamlit.web import cli

from gmse_core.dashboard import APP_FOLDER

# More than fit in the length that Streamlit allows.
_MOST_FIELDS = 1_000_000


def forbid_address_lookups() -> None:
    """Streamlit asks outside hosts for this machine's address, for its banner and for foreign origins."""
    vars(net_util).update(get_external_ip=lambda: None, get_internal_ip=lambda: None)


def allow_long_links() -> bool:
    """Streamlit drops a link of over 1,000 parameters, which would open the whole register. Says if it still did."""
    was_limited = vars(query_params).get("CLIENT_STATE_QUERY_STRING_MAX_FIELDS", _MOST_FIELDS) < _MOST_FIELDS
    vars(query_params).update(CLIENT_STATE_QUERY_STRING_MAX_FIELDS=_MOST_FIELDS)
    return was_limited


if __name__ == "__main__":
    allow_long_links()
    forbid_address_lookups()
    cli.main(["run", str(APP_FOLDER / "app.py"), *sys.argv[1:]], prog_name="streamlit")
