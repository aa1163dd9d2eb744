"""Project files: flat TOML whose keys are those of `Project`."""

import codecs
import json
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gmse_core.errors import GmseError
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.project.tables import Table

_LARGEST = 20_000_000
# Not Windows-1252: a whole word of non-ASCII bytes, a UTF-8 letter, or a byte that it leaves unused.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\xa0-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def read_project(path: Path) -> Project:
    return parse_project(parse_toml(read_bytes(path), path), path.resolve().parent)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LARGEST)
    except OSError as error:
        raise GmseError(f"Cannot open the project file '{path}': {error.strerror}. Check its path.") from None


def parse_toml(raw: bytes, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(raw, path.name))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError, GmseError) as error:
        if path.suffix.lower() != ".toml":
            raise GmseError(
                f"'{path.name}' is not a project file. Give a .toml file whose key 'register' names the data."
            ) from None
        if isinstance(error, GmseError):
            raise
        raise GmseError(f"'{path.name}' is not valid TOML: {error}. {_advice(raw, str(error))}") from None


def _advice(raw: bytes, error: str) -> str:
    """Word processors and web pages put in characters that look like the right ones."""
    place = re.search(r"at line (\d+), column (\d+)", error)
    found = decode(raw, "").split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if not (found.isascii() or found.isalnum()):
        return (
            f"The character there is a {unicodedata.name(found, 'hidden one').lower()}: type it again, in plain text."
        )
    return r"Texts need quotes, and a Windows path needs single ones: 'C:\data\register.csv'."


def decode(raw: bytes, name: str) -> str:
    """Decode a small text file in any of the encodings that Western Windows editors save."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        if found := _NOT_WESTERN.search(raw):
            line = raw.count(b"\n", 0, found.start()) + 1
            raise GmseError(
                f"'{name}' is in an unknown encoding, or mixes two (see line {line}). Save it as UTF-8."
            ) from None
        return raw.decode("cp1252")


def tables_lines(tables: Iterable[Table]) -> str:
    """The key `tables`, with a line for each."""
    return "".join(["tables = [\n", *(f"    {toml_value(table)},\n" for table in tables), "]\n"])


def keys_lines(keys: Mapping[str, Any]) -> str:
    """These keys as a project file has them, with a line for each table and each recode."""

    def lines(key: str, value: Any) -> str:
        if key == "recodes":
            return "".join(f"recodes.{_toml_key(name)} = {toml_value(item)}\n" for name, item in value.items())
        return tables_lines(value) if key == "tables" else f"{key} = {toml_value(value)}\n"

    return "".join(lines(key, value) for key, value in keys.items())


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[a-z]\w*", key, re.ASCII) else toml_value(key)


def toml_value(value: object) -> str:
    """A value on one line, as the flat project file needs it. TOML's strings are JSON's, but for one character."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml_key(str(key))} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
