"""Keep an edited project to the data that it was given."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.project.values import parse_fields

READING_KEYS = ("table", "encoding", "separator", "header_row")
_DESIGN = (
    *("sample", "inclusion_probability", "weight", "cluster", "stratum", "psu", "count", "id", "known", "imputed"),
    "period_year",
)


def source_keys(keys: Mapping[str, Any]) -> list[str]:
    """Those of the keys that name a file, a file for each period, or a database."""
    return [
        key
        for key, value in parse_fields(Project, keys).items()
        if key == "database"
        or any(isinstance(item, Path) for item in (value.values() if isinstance(value, Mapping) else [value]))
    ]


def check_within(edited: Project, original: Project) -> None:
    """Refuse an edit that would show more of the data than the original does: other tables, columns or ids."""
    fix = "On a shared server, only whoever runs it can change that, in the project file."
    for key in READING_KEYS:
        if getattr(edited, key) != getattr(original, key):
            raise GmseError(f"'{key}' says which data are read. {fix}")
    shown = {original.column_of(name) for name in (*original.variables, *original.outcomes)}
    moved: list[str] = []
    for own in map(edited.of, edited.outcomes):
        before = original.of(own.outcome) if own.outcome in original.outcomes else original
        for value in (getattr(own, key) for key in _DESIGN if getattr(own, key) != getattr(before, key)):
            moved += value.values() if isinstance(value, Mapping) else [value]
    for column in map(edited.column_of, (*edited.variables, *edited.outcomes, *filter(None, moved))):
        if column not in shown:
            raise GmseError(f"The column '{column}' is not among the variables of the server's project. {fix}")
