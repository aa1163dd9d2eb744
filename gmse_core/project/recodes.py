"""Recodes are declared as data. Nothing in them is evaluated."""

from collections.abc import Mapping
from dataclasses import dataclass

from gmse_core.errors import GmseError
from gmse_core.project import values
from gmse_core.project.values import setting


@dataclass(frozen=True)
class Recode:
    """How a variable comes from a column: bands, then labels, then merged levels, then an order."""

    column: str | None = setting(values.text)
    bands: tuple[float, ...] = setting(values.rising, ())
    labels: Mapping[str, str] = setting(values.each(values.level), {})
    merge: Mapping[str, tuple[str, ...]] = setting(values.each(values.levels), {})
    order: tuple[str, ...] = setting(values.levels, ())

    @property
    def changes_levels(self) -> bool:
        return bool(self.bands or self.labels or self.merge or self.order)


def parse_recode(key: str, value: object) -> Recode:
    if not isinstance(value, Mapping):
        raise values.wrong(key, 'a table, such as { column = "age", bands = [18, 65] }', value)
    recode = Recode(**values.parse_fields(Recode, value, key))
    merged = [level for levels in recode.merge.values() for level in set(levels)]
    if len(merged) != len(set(merged)):
        twice = next(level for level in merged if merged.count(level) > 1)
        raise GmseError(f"In '{key}.merge', '{twice}' goes into two levels. Keep it in one.")
    return recode
