"""Who may reach the analyst pages. The command and the pages apply the same tests."""

import ipaddress
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gmse_core.errors import GmseError

EXPOSED = (
    "The analyst pages show confidential figures, so on a host other than loopback they need a guard. Configure "
    "sign-in (--secrets FILE with an [auth] section), pass --behind-proxy if a proxy checks access, or serve "
    "released figures alone with --preview. See docs/deployment.md."
)
_SIGN_IN_KEYS = ("redirect_uri", "cookie_secret", "client_id", "client_secret", "server_metadata_url")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def has_sign_in(secrets: Mapping[str, Any]) -> bool:
    """Whether Streamlit's OIDC sign-in is configured. Half a configuration is an error, never an open door."""
    if "auth" not in secrets:
        return False
    section = secrets["auth"] if isinstance(secrets["auth"], Mapping) else {}
    if missing := [key for key in _SIGN_IN_KEYS if not section.get(key)]:
        raise GmseError(f"The [auth] section of the secrets file lacks {', '.join(missing)}. Add that.")
    return True


def find_sign_in(given: Path | None) -> Path | None:
    """The secrets file that configures sign-in: the given one, or one in Streamlit's usual places."""
    usual = [folder / ".streamlit" / "secrets.toml" for folder in (Path.cwd(), Path.home())]
    for path in [given] if given else filter(Path.is_file, usual):
        try:
            if has_sign_in(tomllib.loads(path.read_text(encoding="utf-8"))):
                return path.resolve()
        except (OSError, ValueError):
            raise GmseError(f"Cannot read '{path}' as TOML in UTF-8. Check its path and its content.") from None
    if given:
        raise GmseError(f"'{given}' has no [auth] section. See docs/deployment.md.")
    return None
