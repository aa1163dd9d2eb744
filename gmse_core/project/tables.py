"""The key `tables`: the programme of a publication. Each table stays plain data, as a snapshot or a manifest has it."""

import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from typing import Any

import pandas as pd

from gmse_core.asked import QUESTION_KEYS
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.names import FORMATS
from gmse_core.project import values

Table = Mapping[str, Any]
LONGEST_NAME = 60
# The publication's own files, and the names that Windows keeps for devices.
_RESERVED = re.compile(r"(?i)index|quality|manifest|con|prn|aux|nul|(com|lpt)\d")


def is_table_name(name: object) -> bool:
    """Whether it makes a file's name on every system, and so cannot lead out of a folder."""
    is_plain = isinstance(name, str) and re.fullmatch(rf"[A-Za-z0-9][\w-]{{,{LONGEST_NAME - 1}}}", name, re.ASCII)
    return bool(is_plain) and not _RESERVED.fullmatch(str(name))


def table_name(words: Iterable[str], taken: Collection[str] = ()) -> str:
    """A name from these words' letters and digits. A number follows if it is taken."""
    letters = unicodedata.normalize("NFKD", " ".join(words)).encode("ascii", "ignore").decode().lower()
    stem = "_".join(re.findall("[a-z0-9]+", letters))[: LONGEST_NAME - 4].rstrip("_") or "table"
    names, used = (stem if number == 1 else f"{stem}_{number}" for number in count(1)), set(map(str.lower, taken))
    return next(name for name in names if is_table_name(name) and name not in used)


def _formats(key: str, value: object) -> tuple[str, ...]:
    forms = [value] if isinstance(value, str) else value
    if not isinstance(forms, list) or not forms:
        raise values.wrong(key, 'a list of formats, such as ["csv", "px"]', value)
    for form in forms:
        if not isinstance(form, str) or form not in FORMATS:
            raise unknown("format", form, FORMATS, f"in '{key}'")
    return tuple(dict.fromkeys(forms))


# The keys `where` and `QUESTION_KEYS` are checked with the register.
CHECKS = {
    "name": values.text,
    "title": values.text,
    "outcome": values.text,
    "by": values.names,
    "margins": values.switch,
    "formats": _formats,
    "columns": values.text,
    "briefing": values.switch,
    "table_id": values.text,
}
_KEYS = (*CHECKS, "where", *QUESTION_KEYS)


def _plain(value: Any) -> object:
    return list(value) if pd.api.types.is_list_like(value) else value.item() if hasattr(value, "item") else str(value)


def parse_tables(key: str, value: object) -> tuple[Table, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(item, Mapping) for item in value):
        raise values.wrong(key, 'a list of tables, such as [{ name = "by_area", by = ["area"] }]', value)
    tables: dict[str, Table] = {}
    for number, given in enumerate(value, 1):
        table = json.loads(json.dumps({str(k): item for k, item in given.items() if item is not None}, default=_plain))
        if not is_table_name(name := table.get("name")):
            found = "has no 'name'" if name is None else f"is named {quoted([name])}"
            raise GmseError(
                f"Table {number} of '{key}' {found}. Its files are named after it, so give it up to {LONGEST_NAME} "
                "of A-Z, a-z, 0-9, _ and -, such as 'by_area'. The names 'index', 'quality' and 'manifest' are taken, "
                "and so are those of Windows' devices."
            )
        if name.lower() in tables:
            raise GmseError(f"Two tables are named '{name}', if case is ignored. Give each its own name.")
        for part in sorted(table.keys() - _KEYS):
            raise unknown("key", part, _KEYS, f"in the table '{name}'")
        checked = {part: check(f"{key}.{name}.{part}", table[part]) for part, check in CHECKS.items() if part in table}
        tables[name.lower()] = table | json.loads(json.dumps(checked))
    return tuple(tables.values())
