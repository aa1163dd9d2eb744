"""The keys of a project, which are also the keyword arguments of `gmse_core.fit`."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.text import folded, level_text


def _wrong(key: str, expected: str, value: object) -> GmseError:
    return GmseError(f"The setting '{key}' must be {expected}, but it is {quoted([value])}.")


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise _wrong(key, "a text in quotes", value)
    return value


def _names(key: str, value: object) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not pd.api.types.is_list_like(names) or isinstance(names, Mapping):
        raise _wrong(key, 'a list of column names, such as ["age", "gender"]', value)
    return tuple(dict.fromkeys(_text(key, name) for name in names))  # type: ignore[attr-defined]


def _levels(key: str, value: object) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        raise _wrong(key, 'a list of values, such as ["NA", "99"]', value)
    return tuple(level_text(level) or "" for level in value)


def _data(key: str, value: object) -> Path | pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise _wrong(key, "the path of a file, or a pandas DataFrame", value)
    return Path(value)


def _whole(least: int) -> Callable[[str, object], int]:
    def parse(key: str, value: object) -> int:
        if not isinstance(value, int) or isinstance(value, bool) or value < least:
            raise _wrong(key, f"a whole number, {least} or more", value)
        return value

    return parse


def _choice(*choices: str) -> Callable[[str, object], str]:
    def parse(key: str, value: object) -> str:
        if not isinstance(value, str) or value not in choices:
            raise _wrong(key, f"one of {', '.join(map(repr, choices))}", value)
        return value

    return parse


def _each(parse: Callable[[str, object], object]) -> Callable[[str, object], dict[str, object]]:
    def parse_table(key: str, value: object) -> dict[str, object]:
        if not isinstance(value, Mapping):
            raise _wrong(key, "a table, such as { name = ... }", value)
        return {str(level_text(name)): parse(f"{key}.{name}", item) for name, item in value.items()}

    return parse_table


def _key(parse: Callable[[str, object], object], default: object = None) -> Any:
    return field(default_factory=lambda: default, metadata={"parse": parse})


SEPARATORS = (",", ";", "\t", "|")


@dataclass(frozen=True, eq=False)
class Project:
    """A checked set of keys. docs/project-file.md describes each."""

    register: Path | pd.DataFrame = _key(_data)  # noqa: RUF009
    outcome: str = _key(_text)
    covariates: tuple[str, ...] = _key(_names, ())
    domains: tuple[str, ...] = _key(_names, ())
    sample: str | None = _key(_text)
    inclusion_probability: str | None = _key(_text)
    area: str | None = _key(_text)
    cluster: str | None = _key(_text)
    seed: int = _key(_whole(0), 0)
    title: str | None = _key(_text)
    missing_values: Mapping[str, tuple[str, ...]] = _key(_each(_levels), {})
    separator: str | None = _key(_choice(*SEPARATORS))
    encoding: str | None = _key(_text)
    header_row: int | None = _key(_whole(1))

    @property
    def variables(self) -> tuple[str, ...]:
        """All that a domain may be built from: the covariates, then the external variables."""
        return tuple(dict.fromkeys((*self.covariates, *self.domains, *filter(None, [self.area]))))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that is read."""
        roles = (self.outcome, self.sample, self.inclusion_probability, self.cluster)
        return tuple(dict.fromkeys((*self.variables, *(name for name in roles if name))))

    @property
    def files(self) -> tuple[Path, ...]:
        """The data files that the results depend on."""
        return tuple(value for value in vars(self).values() if isinstance(value, Path))


def parse_project(keys: Mapping[str, object], folder: Path | None = None) -> Project:
    """Check the keys and their types. Relative paths start from `folder`."""
    parsers = {item.name: item.metadata["parse"] for item in dataclasses.fields(Project)}
    values: dict[str, Any] = {}
    for key, value in keys.items():
        if key not in parsers:
            raise unknown("key", key, parsers)
        if value is not None:
            parsed = parsers[key](key, value)
            values[key] = folder / parsed if folder and isinstance(parsed, Path) else parsed
    for key, meaning in _REQUIRED.items():
        if key not in values:
            raise GmseError(f"The key '{key}' is missing. Add it: it names {meaning}.")
    project = Project(**values)
    _check_roles(project)
    return project


_REQUIRED = {
    "register": "the data file",
    "outcome": "the column that is known only for the sample",
    "covariates": "the columns that the model predicts from",
}


def _check_roles(project: Project) -> None:
    if folded(project.outcome) in map(folded, project.variables):
        raise GmseError(
            f"The outcome '{project.outcome}' is also a covariate or a domain variable. "
            "Remove it there: those must be known for every unit."
        )
    for name in project.missing_values:
        if name not in project.columns:
            raise unknown("column", name, project.columns, "in 'missing_values'")
