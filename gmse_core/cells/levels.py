"""Turn a column's raw values into named, ordered levels."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gmse_core.arrays import Ints, Mask, sums
from gmse_core.cells.groups import Groups
from gmse_core.cells.order import natural_order
from gmse_core.cells.recoding import NONE, Levels, labels_of
from gmse_core.errors import quoted
from gmse_core.notes import Aside
from gmse_core.project.settings import Project
from gmse_core.register.missing import Role, read_missing
from gmse_core.text import NUMBER, folded, level_key, number_text, tidy


def read_values(
    groups: Groups, project: Project, name: str, role: Role, used: Mask | None = None, most: int | None = None
) -> tuple[dict[int, str], Ints]:
    """The tidy texts that the `used` groups have and that are not missing, by their number; and each group's number.

    The commonest text comes first.
    """
    raw, index = groups.distinct(name, most)
    sizes = sums(index, groups.units if used is None else groups.units * used, len(raw))
    texts = [tidy(value or "") for value in raw]
    present = {number: texts[number] for number in np.argsort(-sizes, kind="stable").tolist() if sizes[number]}
    if role not in ("id", "flag"):
        present = dict(sorted(present.items(), key=lambda item: (-sizes[item[0]], item[1])))
    declared, labelled = project.missing_in(project.column_of(name)), labels_of(groups, project, name)
    reading = read_missing(groups.columns[name], declared, role, {*present.values()} - {""}, "" in texts, labelled)
    for values, fault, fix in reading.refused:
        where = np.array([text in values for text in texts])[index]
        groups.report(where if used is None else where & used, name, fault, fix)
    if reading.notice:
        groups.notices.append(f"In '{name}', {reading.notice}")
    return {number: text for number, text in present.items() if text and text not in reading.missing}, index


def read_levels(groups: Groups, project: Project, name: str, role: Role, used: Mask | None, most: int) -> Levels:
    """The levels that occur in the `used` groups, in order, and each group's level or NONE."""
    texts, index = read_values(groups, project, name, role, used, most)
    names = _merge_spellings(groups, name, list(dict.fromkeys(texts.values())), labels_of(groups, project, name))
    levels = _ordered(set(names.values()), groups.columns[name].order)
    positions = {level: position for position, level in enumerate(levels)}
    codes = np.full(int(index.max()) + 1, NONE, np.int32)
    codes[list(texts)] = [positions[names[text]] for text in texts.values()]
    return levels, codes.take(index) if used is None else np.where(used, codes.take(index), NONE)


def _merge_spellings(groups: Groups, name: str, texts: list[str], labels: Mapping[str, str]) -> dict[str, str]:
    """Each text's level, which has the name of its commonest spelling."""
    are_numbers, spellings = all(map(NUMBER.fullmatch, texts)), defaultdict(list)
    for text in texts:
        spellings[level_key(text)].append(text)
    # Beside other decimals, a lone 1.0 is a code like 1.1.
    are_whole = are_numbers and all(key.lstrip("-").isdigit() for key in spellings)
    names, merged = dict[str, str](), []
    for key, values in spellings.items():
        if len({labels[text] for text in values if text in labels}) > 1:
            names |= {text: text for text in values}
            continue
        is_odd = values[0][0] in ".+−" or len(key) < len(values[0]) - 4 or "e+" in values[0].lower()
        is_plain = NUMBER.fullmatch(values[0]) and (are_whole or is_odd or key in values)
        level = next((text for text in values if text in labels), number_text(values[0]) if is_plain else values[0])
        names |= dict.fromkeys(values, level)
        if len(values) > 1 and not are_numbers:
            merged.append(f"{quoted(values)} as '{level}'")
    if merged:
        more = f"; and {len(merged) - 5:,} more" if len(merged) > 5 else ""
        groups.notices.append(Aside(f"In '{name}', spellings of one level were merged: {'; '.join(merged[:5])}{more}."))
    return names


def _ordered(levels: set[str], own_order: tuple[str, ...]) -> tuple[str, ...]:
    rank = {folded(level): position for position, level in reversed(list(enumerate(own_order)))}
    return tuple(sorted(natural_order(levels), key=lambda level: rank.get(folded(level), len(own_order))))
