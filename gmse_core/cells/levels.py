"""Turn a column's raw values into named, ordered levels."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import Literal

import numpy as np

from gmse_core.arrays import Ints, Mask, sums
from gmse_core.cells.groups import Groups
from gmse_core.cells.recoding import NONE, Levels
from gmse_core.errors import quoted
from gmse_core.project.settings import Project
from gmse_core.text import GAP_MARKS, folded, natural_order, tidy

# Among codes like these (MI, RM, APAC), NA is one more code.
_LETTER_CODE = re.compile(r"[A-Z][A-Z0-9]{1,3}")
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
# 3.0 or 3,00; but 3.000 may be three thousand.
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))[.,](?:0{1,2}|0{4,})")

Role = Literal["outcome", "covariate", "domain"]


def read_levels(groups: Groups, project: Project, name: str, role: Role, used: Mask | None, most: int) -> Levels:
    """The levels that occur in the `used` groups, in order, and each group's level or NONE."""
    raw, index = groups.distinct(name, most)
    sizes = sums(index, groups.units if used is None else groups.units * used, len(raw))
    # Most frequent first: that spelling names the level.
    present = sorted(
        ((value, size) for value, size in zip(raw, sizes, strict=True) if size and value and tidy(value)),
        key=lambda item: (-item[1], item[0]),
    )
    texts = {value: tidy(value) for value, _ in present}
    if (declared := project.missing_in(project.column_of(name))) is not None:
        gaps = set(map(tidy, declared))
    else:
        gaps = _undeclared_gaps(groups, name, role, texts.values())
        _report_doubtful_gaps(groups, name, role, {*texts.values()} - gaps, raw, index)
    texts = _whole_numbers({value: text for value, text in texts.items() if text not in gaps})
    names = _merge_spellings(groups, name, {value: text for value, text in texts.items() if text not in gaps})
    levels = _ordered(set(names.values()), groups.columns[name].order)
    positions = {level: position for position, level in enumerate(levels)}
    codes = np.array([positions[names[value]] if value in names else NONE for value in raw], np.int32).take(index)
    return levels, codes if used is None else np.where(used, codes, NONE)


def _undeclared_gaps(groups: Groups, name: str, role: Role, texts: Collection[str]) -> set[str]:
    """The marks such as NA that can only mean "missing" in this column."""
    marks = GAP_MARKS.intersection(texts)
    if not marks or not groups.columns[name].untyped:
        return set()
    others = set(texts) - marks
    if role == "outcome" or (others and all(map(_NUMBER.fullmatch, others))):
        if role == "domain" or (role == "outcome" and "NA" in marks and _are_letter_codes(others)):
            groups.notices.append(
                f"In '{name}', {quoted(sorted(marks))} was read as missing. {_settle(groups.columns[name].name, marks)}"
            )
        return set(marks)
    return set()


def _report_doubtful_gaps(
    groups: Groups, name: str, role: Role, texts: set[str], raw: list[str | None], index: Ints
) -> None:
    marks = GAP_MARKS & texts
    if _are_letter_codes(texts - marks):
        marks -= {"NA"}
    if not marks or not groups.columns[name].untyped:
        return
    if role == "domain":
        groups.notices.append(
            f"In '{name}', {quoted(sorted(marks))} was kept as a level. {_settle(groups.columns[name].name, marks)}"
        )
    else:
        where = np.array([tidy(value or "") in marks for value in raw])[index]
        fault = f"is {quoted(sorted(marks))}, which may be a level or a missing value,"
        groups.report(where, name, fault, _settle(groups.columns[name].name, marks))


def _are_letter_codes(texts: Collection[str]) -> bool:
    return sum(bool(_LETTER_CODE.fullmatch(text)) for text in texts) >= len(texts) / 2


def _settle(name: str, marks: Collection[str]) -> str:
    listed = ", ".join(f'"{mark}"' for mark in sorted(marks))
    return f'Set missing_values = {{ "{name}" = [{listed}] }} if it means missing, or an empty list if it is a level.'


def _whole_numbers(texts: dict[str, str]) -> dict[str, str]:
    """In a column of numbers, spell 3.0 as 3. Beside other decimals (1.0, 1.1) only if 3 is there too."""
    if not all(map(_NUMBER.fullmatch, texts.values())):
        return texts
    plain = {text: match[1] if (match := _WHOLE.fullmatch(text)) else text for text in texts.values()}
    all_whole = all(text.lstrip("-").isdigit() for text in plain.values())
    return {value: plain[text] if all_whole or plain[text] in plain else text for value, text in texts.items()}


def _merge_spellings(groups: Groups, name: str, texts: dict[str, str]) -> dict[str, str]:
    spellings = defaultdict(list)
    for value, text in texts.items():
        spellings[folded(text)].append(value)
    merged = [values for values in spellings.values() if len(values) > 1]
    if merged:
        listed = "; ".join(f"{quoted(values)} as '{texts[values[0]]}'" for values in merged[:5])
        more = f"; and {len(merged) - 5:,} more" if len(merged) > 5 else ""
        groups.notices.append(f"In '{name}', spellings of one level were merged: {listed}{more}.")
    return {value: texts[values[0]] for values in spellings.values() for value in values}


def _ordered(levels: set[str], own_order: tuple[str, ...]) -> tuple[str, ...]:
    rank = {folded(level): position for position, level in reversed(list(enumerate(own_order)))}
    return tuple(sorted(natural_order(levels), key=lambda level: rank.get(folded(level), len(own_order))))
