"""One column of one period's file, while its codes are being made to agree with the other files'."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from gmse_core.errors import GmseError, quoted
from gmse_core.project.recodes import Recode
from gmse_core.register.missing import MARK, declared_among
from gmse_core.register.source import Column
from gmse_core.text import id_key, level_key, tidy


class AmbiguityError(GmseError):
    """The files can be made to agree in more than one way."""


@dataclass(frozen=True)
class Settings:
    """What the project says of the column."""

    name: str
    recode: Recode
    codebook: Mapping[str, str]
    missing: tuple[str, ...] | None

    @cached_property
    def merged(self) -> dict[str, str]:
        """The merged level of each level that a recode merges, both by their `level_key`."""
        return {level_key(member): level_key(new) for new, members in self.recode.merge.items() for member in members}

    def joins(self, first: str, second: str) -> bool:
        """Whether a recode merges the two. They must then both remain, for it to find them."""
        new = self.merged.get(level_key(first))
        return new is not None and new == self.merged.get(level_key(second))


@dataclass
class FileCodes:
    period: str
    column: Column
    settings: Settings
    # The code that each raw value now has; empty if it is missing. Blanks, marks and `missing_values` are left out.
    now: dict[str, str]
    labels: dict[str, str]

    @classmethod
    def of(
        cls, period: str, column: Column, values: Collection[str], all_labels: Collection[str], settings: Settings
    ) -> "FileCodes":
        codes = {raw: code for raw in sorted(values) if (code := id_key(raw))}
        gaps = declared_among(settings.missing or (), set(codes.values()))
        gaps |= set(filter(MARK.fullmatch, codes.values())) - {*all_labels, *column.labels}
        now = {raw: code for raw, code in codes.items() if code not in gaps}
        labels = {id_key(code): tidy(label) for code, label in column.labels.items() if tidy(label)}
        return cls(period, column, settings, now, labels)

    @property
    def codes(self) -> set[str]:
        return set(self.now.values()) - {""}

    @property
    def title(self) -> str:
        return f"the file of {quoted([self.period])}"

    def move(self, moves: Mapping[str, str]) -> None:
        """Give these codes others, which take their labels along."""
        moves = {old: new for old, new in moves.items() if not self.settings.joins(old, new)}
        self.now = {raw: moves.get(code, code) for raw, code in self.now.items()}
        kept = {code: label for code, label in self.labels.items() if code not in moves}
        self.labels = kept | {moves[code]: label for code, label in self.labels.items() if moves.get(code)}

    def value(self, raw: str) -> str:
        """A value that needed no change keeps its spelling."""
        code = self.now.get(raw)
        return raw if code is None or code == id_key(raw) else code


def some(codes: Iterable[str]) -> str:
    return quoted(sorted(codes), 3)
