"""Files of named domains: versioned JSON that holds filters and no data."""

import json
from collections.abc import Mapping
from pathlib import Path

from gmse_core.domain.filters import Filter
from gmse_core.errors import GmseError, quoted
from gmse_core.project.file import decode

_FORMAT = "gmse-domains"
_VERSION = 1


def domains_to_json(domains: Mapping[str, Filter]) -> str:
    content = {"format": _FORMAT, "version": _VERSION, "domains": domains}
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def domains_from_json(raw: bytes, name: str) -> dict[str, Filter]:
    advice = "Give a file that the Compare page saved."
    try:
        content = json.loads(decode(raw, name), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise GmseError(f"'{name}' is not valid JSON ({error}). {advice}") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise GmseError(f"'{name}' is not a file of saved domains. {advice}")
    if content.get("version") != _VERSION:
        raise GmseError(
            f"'{name}' has format version {quoted([content.get('version')])}, and this release reads "
            f"version {_VERSION}. Upgrade GMSE Explorer."
        )
    domains = content.get("domains")
    if not isinstance(domains, dict) or not all(isinstance(item, dict) for item in domains.values()):
        raise GmseError(f"In '{name}', 'domains' must give a filter for each name. {advice}")
    return domains


def load_domains(path: str | Path) -> dict[str, Filter]:
    """Read a file of named domains, for the `domains` argument of `Engine.estimate`."""
    try:
        return domains_from_json(Path(path).read_bytes(), Path(path).name)
    except OSError as error:
        raise GmseError(f"Cannot open '{path}': {error.strerror}. Check its path.") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"{quoted([key])} stands twice")
        content[key] = value
    return content
