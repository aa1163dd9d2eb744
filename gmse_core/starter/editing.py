"""Change the keys of a project file, and leave the rest of its text as its author wrote it."""

import os
import re
import tomllib
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from gmse_core.errors import GmseError
from gmse_core.export.files import replacing
from gmse_core.project.file import decode, keys_lines, parse_toml, read_bytes, toml_value
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project

# A # inside any of TOML's four kinds of string starts no comment.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|(#[^\r\n]*)''', re.S
)


@dataclass(frozen=True, eq=False)
class ProjectFile:
    """A project file as it was when it was read."""

    path: Path
    content: bytes
    keys: Mapping[str, Any]  # as written, so paths start from the file's folder
    project: Project

    @classmethod
    def read(cls, path: Path) -> "ProjectFile":
        content = read_bytes(path)
        keys = parse_toml(content, path)
        return cls(path.resolve(), content, keys, parse_project(keys, path.resolve().parent))

    @property
    def text(self) -> str:
        return decode(self.content, self.path.name)

    def has_changed(self) -> bool:
        """Whether the file on disk is no longer this one."""
        try:
            return read_bytes(self.path) != self.content
        except GmseError:
            return True

    def replace(self, text: str) -> None:
        """Write the file anew, whole or not at all, and never over someone else's changes."""
        if self.has_changed():
            raise GmseError(
                f"'{self.path.name}' has changed since it was opened here, and saving would undo that. "
                "Download your version, or discard your edits to open the new one."
            )
        if not os.access(self.path, os.W_OK):
            raise GmseError(f"'{self.path.name}' is read-only. Allow writing to it, or download the project file.")
        with replacing(self.path) as file:
            file.write(text.encode())


def edited_text(text: str, keys: Mapping[str, Any]) -> str:
    """The TOML `text`, changed as little as it takes to have exactly these keys. No comment is lost."""
    old, lines = tomllib.loads(text), text.replace("\r\n", "\n")
    if old == keys:
        return text
    try:
        document = tomlkit.parse(lines if lines.endswith("\n") else lines + "\n")
        _edit_table(document, old, keys)
        edited = document.as_string()
        is_right = tomllib.loads(edited) == keys
    except (TOMLKitError, tomllib.TOMLDecodeError):
        is_right = False
    # tomlkit cannot edit every layout, such as a table that is declared in several places.
    edited = with_comments(edited if is_right else keys_lines(keys), lines)
    return edited.replace("\n", "\r\n") if "\r\n" in text else edited


def with_comments(text: str, source: str) -> str:
    """The TOML `text`, followed by those comments of `source` that it lacks."""
    there, end = set(_comments(text)), "\r\n" if "\r\n" in text else "\n"
    lacking = [comment for comment in _comments(source) if comment not in there]
    return end.join([text.rstrip(), "", *lacking, ""]) if lacking else text


def _comments(text: str) -> list[str]:
    return [comment.rstrip() for comment in _STRING_OR_COMMENT.findall(text) if comment]


def _edit_table(table: MutableMapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        item = table.get(key)
        if isinstance(item, MutableMapping) and not isinstance(item, InlineTable) and isinstance(value, Mapping):
            _edit_table(item, old[key], value)
        elif isinstance(item, AoT | Array) and "\n" in item.as_string() and isinstance(value, list) and value:
            _edit_list(item, old[key], value)
        else:
            table[key] = tomlkit.value(toml_value(value))


def _edit_list(items: AoT | Array, old: list[Any], new: list[Any]) -> None:
    """Entry by entry, so that the others keep their lines and comments."""
    matcher = SequenceMatcher(a=list(map(toml_value, old)), b=list(map(toml_value, new)), autojunk=False)
    for change, start, stop, first, last in reversed(matcher.get_opcodes()):
        if change == "equal":
            continue
        if isinstance(items, AoT) and stop - start == last - first:
            for position, entry in enumerate(new[first:last], start):
                _edit_table(items[position], old[position], entry)
            continue
        for position in reversed(range(start, stop)):
            del items[position]
        for position, entry in enumerate(new[first:last], start):
            item: Any = entry if isinstance(items, AoT) else tomlkit.value(toml_value(entry))
            items.insert(position, item)
