"""Run Streamlit on app.py, as `gmse app` does. Arguments are Streamlit's own flags."""

import sys

from streamlit import net_util
from streamlit.web import cli

from gmse_core.locations import APP_FOLDER


def forbid_address_lookups() -> None:
    """Streamlit asks outside hosts for this machine's address, for its banner and for foreign origins."""
    vars(net_util).update(get_external_ip=lambda: None, get_internal_ip=lambda: None)


if __name__ == "__main__":
    forbid_address_lookups()
    cli.main(["run", str(APP_FOLDER / "app.py"), *sys.argv[1:]], prog_name="streamlit")
