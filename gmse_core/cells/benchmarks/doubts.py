"""Settle what a printed table leaves open: the meaning of its blanks and of NA, and its decimal mark.

Each such *doubt* has a few possible meanings, and a *reading* gives each doubt one. A reading is ruled out if it gives
one total two values. Of the rest, one must fit the register's sizes and the sample far better than any other.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.cells.benchmarks.entries import Axes, Entry, Key
from gmse_core.cells.benchmarks.figures import DASH, is_absent, read_figure
from gmse_core.cells.benchmarks.layout import Printed
from gmse_core.cells.benchmarks.names import ALL, Level, Names
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.register.missing import MARK

_EVERY, _ABOVE, _NO_VALUE = "all levels", "the same as above", "the units that have no value"
_DITTO = frozenset(['"', "''", "”", "„", "〃", "»", "ditto", "idem", "id."])
# A reading wins if its misfit, a log ratio, is under half of its rival's and smaller by this much.
_CLEAR = 0.2
# Added to both sides of that ratio, so that a few units decide nothing.
_FEW_UNITS = 5
_MOST_READINGS = 128


class _Doubt(NamedTuple):
    variable: str
    text: str


_DECIMAL = _Doubt("", "decimal")
_Reading = Mapping[_Doubt, str]


def read_entries(printed: Printed, names: Mapping[str, Names], outcome: str) -> tuple[Axes, list[Entry]]:
    """An entry for each cell of figures, in the one reading that fits."""
    levels, doubts = _levels(printed, names)
    used = [
        *printed.stubs,
        *(level.variable for level in [*levels.values(), *(h for h, _ in printed.figures)] if level),
    ]
    by = [name for name in dict.fromkeys(used) if name != outcome]
    axes = Axes(names[outcome].cells, [names[name] for name in (*by, outcome)], printed.file)
    values = _values(printed)
    doubts[_DECIMAL] = list(values)
    if np.prod([len(meanings) for meanings in doubts.values()]) > _MOST_READINGS:
        raise _unsettled(next(doubt for doubt in doubts if len(doubts[doubt]) > 1), doubts, printed)
    readings = [dict(zip(doubts, meanings, strict=True)) for meanings in product(*doubts.values())]
    entries = [_entries(printed, axes, levels, reading, values[reading[_DECIMAL]]) for reading in readings]
    faults = [_fault(axes, printed, own) for own in entries]
    if not (left := [number for number, fault in enumerate(faults) if not fault]):
        raise GmseError(faults[0])
    if len(left) == 1:
        return axes, entries[left[0]]

    misfits = {number: _misfits(axes, entries[number]) for number in left}
    best = min(left, key=lambda number: misfits[number].sum())
    differ = {number: _differ(axes, entries[number], entries[best]) for number in left if number != best}
    rivals = [n for n, rows in differ.items() if rows.any() and not _is_beaten(misfits[n][rows], misfits[best][rows])]
    open_doubts = [doubt for doubt in doubts if any(readings[n][doubt] != readings[best][doubt] for n in rivals)]
    declared = [n for n in (best, *rivals) if readings[n][_DECIMAL] == names[outcome].project.decimal]
    if open_doubts == [_DECIMAL] and declared:
        return axes, entries[declared[0]]
    if open_doubts:
        raise _unsettled(open_doubts[0], doubts, printed)
    return axes, entries[best]


def _levels(printed: Printed, names: Mapping[str, Names]) -> tuple[dict[_Doubt, Level], dict[_Doubt, list[str]]]:
    """For each column's texts: the level of those that name one, and the possible meanings of the others."""
    levels, doubts = {}, {}
    for variable, texts in printed.stubs.items():
        own = names[variable]
        for text in dict.fromkeys(texts):
            doubt, no_value = _Doubt(variable, text), [_NO_VALUE] * bool(own.missing)
            if text and (level := own.find(text)):
                levels[doubt] = level
            elif not text:
                # A table that names a level once for its block starts with a name, and never repeats one at once.
                has_blocks = bool(texts[0]) and not any(first and first == second for first, second in pairwise(texts))
                doubts[doubt] = [_EVERY, *[_ABOVE] * has_blocks, *no_value]
            elif MARK.fullmatch(text):
                doubts[doubt] = [_EVERY, *no_value]
            elif text.lower() in _DITTO and texts[0] != text:
                doubts[doubt] = [_ABOVE]
            else:
                place = f"of '{variable}' in {printed.file}; the register has no such unit"
                raise GmseError(
                    f"{unknown('level', text, own.levels, place)} If it stands for all levels, write 'Total'. "
                    "If it is a heading or another subtotal, delete its row."
                )
    return levels, doubts


def _values(printed: Printed) -> dict[str, dict[str, float]]:
    """Each text's value, by each decimal mark with which all are numbers. Two that give the same count as one."""
    texts = {text for _, column in printed.figures for text in column}
    texts = {text for text in texts if not (is_absent(text) or DASH.fullmatch(text))}
    found = {mark: {text: read_figure(text, mark) for text in texts} for mark in printed.decimals}
    unread = {mark: {text for text in texts if np.isnan(values[text])} for mark, values in found.items()}
    if all(unread.values()):
        wrong = set.intersection(*unread.values()) or min(unread.values(), key=len)
        row, text = min((n, text) for _, column in printed.figures for n, text in enumerate(column, 1) if text in wrong)
        raise GmseError(
            f"Data row {row} of {printed.file} needs a total of 0 or more, in the number format of the others, and has "
            f"{quoted([text])}. Correct it, or write '..' if there is none."
        )
    marks = [mark for mark in found if not unread[mark]]
    return {mark: found[mark] for mark in marks if mark == marks[0] or found[mark] != found[marks[0]]}


def _entries(
    printed: Printed, axes: Axes, levels: Mapping[_Doubt, Level], reading: _Reading, values: Mapping[str, float]
) -> list[Entry]:
    names, entries = {item.variable: item for item in axes.names}, []
    last = {variable: Level(variable, ALL) for variable in printed.stubs}
    for row in range(len(printed.figures[0][1])):
        starts_block = False
        for variable, texts in printed.stubs.items():
            doubt = _Doubt(variable, texts[row])
            if (meaning := reading.get(doubt)) is None:
                last[variable] = levels[doubt]
                starts_block |= reading.get(_Doubt(variable, "")) == _ABOVE
            elif meaning != _ABOVE or (starts_block and not texts[row]):
                last[variable] = (meaning == _NO_VALUE and names[variable].missing) or Level(variable, ALL)
        for head, texts in printed.figures:
            named = {level.variable: level for level in (*last.values(), head) if level and level.code != ALL}
            _, key, parts = zip(*(named.get(name, Level(name, ALL)) for name in names), strict=True)
            entries.append(Entry(row + 1, key, parts, texts[row], values.get(texts[row], np.nan)))
    return entries


def _fault(axes: Axes, printed: Printed, entries: Sequence[Entry]) -> str | None:
    """What rules this reading out, if anything."""
    variables, seen = [item.variable for item in axes.names], dict[object, Entry]()
    period = variables.index(axes.cells.period) if axes.cells.period else None
    for entry in (entry for entry in entries if entry.value >= 0):
        if period is not None and entry.key[period] == ALL:
            if printed.stubs.get(variables[period], ["Total"] * entry.row)[entry.row - 1]:
                continue  # a margin over periods, which is left out
            return f"{axes.row(entry)} has no '{variables[period]}'. Fill it in: no total is of several periods."
        if (first := seen.setdefault((entry.key, entry.parts), entry)).value != entry.value:
            fault = (
                f"{axes.row(entry)} gives {quoted([entry.text])} for {axes.describe(entry.key)}, but row {first.row} "
                f"gives {quoted([first.text])}."
            )
            if entry.key[-1] == ALL:
                return f"{fault} It has no category, so it is read as the domain's size. Name its category."
            blank = [name for name, texts in printed.stubs.items() if not texts[entry.row - 1]]
            fix = f" A blank in {quoted(blank)} was read as all levels: if it means one level, name that."
            return f"{fault} Keep one, or add the column that tells them apart." + fix * bool(blank)
    return None


def _misfits(axes: Axes, entries: Sequence[Entry]) -> Floats:
    """For each entry, |log| of the ratio of its domain's printed totals to those that the sample suggests."""
    whole, in_parts = dict[Key, float](), defaultdict[Key, float](float)
    for entry in (entry for entry in entries if entry.value >= 0):
        if any(entry.parts):
            in_parts[entry.key] += entry.value
        else:
            whole[entry.key] = entry.value
    if not (totals := in_parts | whole):
        return np.zeros(len(entries))

    def group(key: Key) -> Key:
        return key[:-1] if axes.is_single(key) else key

    added = defaultdict[Key, Floats](lambda: np.full(2, float(_FEW_UNITS)))
    for (key, total), expected in zip(totals.items(), axes.facts(list(totals)).expected, strict=True):
        added[group(key)] += total, expected
    return np.array([abs(np.log(np.divide(*added[group(entry.key)]))) * (entry.value >= 0) for entry in entries])


def _differ(axes: Axes, entries: Sequence[Entry], others: Sequence[Entry]) -> Mask:
    """Where two readings say different things. A town is the same domain with its province as without."""
    sizes = (axes.facts([entry.key for entry in own]).size for own in (entries, others))

    def is_same(first: Entry, second: Entry, size: float, other_size: float) -> bool:
        is_nested = all(a == b or ALL in (a, b) for a, b in zip(first.key, second.key, strict=True))
        return is_nested and (size, first.key[-1], first.value) == (other_size, second.key[-1], second.value)

    return np.array([row[0].value >= 0 and not is_same(*row) for row in zip(entries, others, *sizes, strict=True)])


def _is_beaten(misfits: Floats, least: Floats) -> bool:
    """Whether the best reading, whose misfits are `least`, fits clearly better on average, and nowhere far worse."""
    return bool(misfits.mean() > max(2 * least.mean(), least.mean() + _CLEAR) and (least < misfits + 1).all())


def _unsettled(doubt: _Doubt, doubts: Mapping[_Doubt, list[str]], printed: Printed) -> GmseError:
    if doubt == _DECIMAL:
        point, comma = _values(printed).values()
        text = min(text for text in point if point[text] != comma[text])
        return GmseError(
            f"In {printed.file}, {quoted([text])} may have decimals or thousands, and the register does not tell "
            "which. Write the totals in units, without thousands separators."
        )
    row = printed.stubs[doubt.variable].index(doubt.text) + 1
    return GmseError(
        f"In {printed.file}, {quoted([doubt.text]) if doubt.text else 'a blank'} in '{doubt.variable}', as in data row "
        f"{row}, may mean {' or '.join(doubts[doubt])}. Write the level's name in those rows, or 'Total' for all levels"
        + ", or '(missing)' for no value" * (_NO_VALUE in doubts[doubt])
        + "."
    )
