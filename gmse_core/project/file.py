"""Project files: flat TOML whose keys are those of `Project`."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gmse_core.errors import GmseError
from gmse_core.project.settings import Project, parse_project

_LARGEST = 20_000_000


def read_project(path: Path) -> Project:
    return parse_project(_read_toml(path), path.resolve().parent)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST)
    except OSError as error:
        raise GmseError(f"Cannot open the project file '{path}': {error.strerror}. Check its path.") from None
    try:
        return tomllib.loads(decode(raw))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        if path.suffix.lower() != ".toml":
            raise GmseError(
                f"'{path.name}' is not a project file. Give a .toml file whose key 'register' names the data."
            ) from None
        raise GmseError(
            f"'{path.name}' is not valid TOML: {error}. Texts need quotes, and a Windows path needs "
            r"single ones: 'C:\data\register.csv'."
        ) from None


def decode(raw: bytes) -> str:
    """Decode a small text file in any of the encodings that Windows editors save."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def toml_value(value: object) -> str:
    """A value on one line, as the flat project file needs it. TOML's strings are JSON's, but for one character."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_value(str(key))} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
