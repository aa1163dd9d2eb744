"""From the file of benchmarks to one total for each domain and category. docs/published-totals.md has the rules."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from gmse_core.cells.benchmarks.doubts import read_entries
from gmse_core.cells.benchmarks.entries import Axes, Entry, Key
from gmse_core.cells.benchmarks.figures import DASH
from gmse_core.cells.benchmarks.layout import read_printed
from gmse_core.cells.benchmarks.names import ALL, Names
from gmse_core.cells.benchmarks.reconciling import LARGEST_GAP, rounding_step
from gmse_core.cells.data import Benchmarks, Cells
from gmse_core.errors import GmseError, counted, quoted
from gmse_core.notes import Aside
from gmse_core.project.settings import Data, Project
from gmse_core.register.source import Workspace

# The entries of one key, by the parts of merged levels that each is of.
_ByParts = dict[tuple[str, ...], Entry]


def read_benchmarks(space: Workspace, data: Data, project: Project, cells: Cells) -> Benchmarks:
    """As the file has them. The parts of a merged level are added up; sizes and other subtotals are only checked."""
    names = {name: Names(name, cells, project) for name in (*cells.variables, project.outcome)}
    axes, entries = read_entries(read_printed(space, data, project, names), names, project.outcome)
    periods = [place for place, item in enumerate(axes.names) if item.variable == cells.period]
    by_key = defaultdict[Key, _ByParts](dict)
    for entry in entries:
        is_new = entry.value >= 0 or entry.parts not in by_key.get(entry.key, ())
        if is_new and all(entry.key[place] != ALL for place in periods):
            by_key[entry.key][entry.parts] = entry
    step = rounding_step(np.array([entry.value for entry in entries if entry.value >= 0]))

    whole = ("",) * len(axes.names)
    found = {key: _added_up(axes, key, own, whole, step) for key, own in by_key.items()}
    totals = {key: total for key, total in found.items() if total >= 0}
    partial = {key: own for key, own in by_key.items() if key not in totals and any(e.value >= 0 for e in own.values())}
    totals |= _parts_that_are_all(axes, partial, totals, step)
    totals |= _zeros(axes, {key: own for key, own in by_key.items() if key not in totals}, totals, step)
    singles = {key: totals[key] for key in sorted(totals) if axes.is_single(key)}
    left_out = [key for key in partial if key not in totals and axes.is_single(key)]
    lacking = (
        f"{axes.describe(left_out[0])} has no figure for {_lacking(axes, left_out[0], partial[left_out[0]])}"
        if left_out
        else ""
    )
    if not singles:
        cause = lacking or ("it has no category but the total of all" if totals else "no cell has a figure")
        raise GmseError(f"There is no total to meet in {axes.file}: {cause}. Add some, or remove the key 'benchmarks'.")
    _check_subtotals(axes, {key: total for key, total in totals.items() if key not in singles}, singles, step)

    if left_out:
        space.notices.append(
            f"In {axes.file}, {counted(len(left_out), 'total')} of merged levels cannot be used, since a part is "
            f"lacking: {lacking}. Add that figure, or one for the whole level."
        )
    if absent := [key for key in by_key if axes.is_single(key) and key not in totals and key not in partial]:
        count, first = counted(len(absent), "total"), axes.describe(absent[0])
        space.notices.append(Aside(f"In {axes.file}, no figure is given for {count}, as for {first}."))
    return axes.benchmarks(singles)


def _added_up(axes: Axes, key: Key, entries: _ByParts, parts: tuple[str, ...], step: float) -> float:
    """The figure of these parts: its own if it has one, or else the sum of all its pieces. NaN if one is lacking."""
    own = entries[parts].value if parts in entries else np.nan
    for place, (names, code) in enumerate(zip(axes.names, key, strict=True)):
        if parts[place] or not any(other[place] for other in entries):
            continue
        pieces = [(*parts[:place], label, *parts[place + 1 :]) for label in names.parts[code]]
        values = np.array([_added_up(axes, key, entries, piece, step) for piece in pieces])
        added, slack = float(np.nansum(values)), step * (len(pieces) + 1) / 2
        is_complete = not np.isnan(values).any()
        if added > own + slack or (is_complete and added < own - slack):
            raise GmseError(
                f"In {axes.file}, {axes.describe(key)} has {own:,.10g}, but its parts add up to {added:,.10g}. Check "
                f"that 'recodes.{names.variable}.merge' has the table's parts, or keep only the rows that are right."
            )
        own = added if is_complete and np.isnan(own) else own
    return own


def _lacking(axes: Axes, key: Key, entries: _ByParts) -> str:
    """The parts that have no figure, for a message."""
    given = [parts for parts, entry in entries.items() if entry.value >= 0]
    named = [{parts[place] for parts in given} - {""} for place in range(len(key))]
    lacking = [
        label
        for names, code, labels in zip(axes.names, key, named, strict=True)
        for label in (names.parts[code] if labels else ())
        if label not in labels
    ]
    return quoted(lacking, 3) or "some of its parts"


def _parts_that_are_all(
    axes: Axes, partial: Mapping[Key, _ByParts], totals: Mapping[Key, float], step: float
) -> dict[Key, float]:
    """Totals that lack a part, but whose domain adds up to its size: that part has no units, as after a merger."""
    keys = [key for key in partial if axes.is_single(key)]
    if not keys:
        return {}
    # Where levels of two variables are merged, only the finest parts are sure not to overlap.
    finest = {key: max(sum(map(bool, parts)) for parts in partial[key]) for key in keys}
    added = {
        key: float(np.nansum([e.value for parts, e in partial[key].items() if sum(map(bool, parts)) == finest[key]]))
        for key in keys
    }
    found, known, width = {}, {**totals, **added}, len(axes.cells.categories)
    for key, size in zip(keys, axes.facts(keys).size, strict=True):
        first, *others = partial[key].values()
        parts = [
            (names.levels[code], part) for names, code, part in zip(axes.names, key, first.parts, strict=True) if part
        ]
        may_be_whole = not others and all(level == part for level, part in parts)
        gap = abs(sum(known.get((*key[:-1], k), 0) for k in range(width)) - size)
        if gap <= max(step * width / 2, LARGEST_GAP * size * may_be_whole):
            found[key] = added[key]
        elif may_be_whole:
            name = parts[0][0]
            raise GmseError(
                f"{axes.row(first)} may be of the merged level {quoted([name])}, or only of its part of that name. For "
                f"the whole, write {quoted([name + ' total'])}. Otherwise add rows for "
                f"{_lacking(axes, key, partial[key])}, with '..' where there is no figure."
            )
    return found


def _zeros(axes: Axes, unknown: Mapping[Key, _ByParts], totals: Mapping[Key, float], step: float) -> dict[Key, float]:
    """The dashes that mean nil. One means "no figure" if its total has sampled units, or the others leave it some."""
    dashes = {
        key: e for key, own in unknown.items() for e in own.values() if DASH.fullmatch(e.text) and axes.is_single(key)
    }
    if not dashes:
        return {}
    facts, zeros, width = axes.facts(list(dashes)), {}, len(axes.cells.categories)
    for (key, entry), size, given, possible in zip(
        dashes.items(), facts.size, facts.given, facts.possible, strict=True
    ):
        others = [totals.get((*key[:-1], k), np.nan) for k in range(width) if possible[k] and k != key[-1]]
        rest, is_whole = size - np.nansum(others), not any(entry.parts)
        if is_whole and (given or not possible[key[-1]]):
            continue
        if is_whole and rest <= step * width / 2:
            zeros[key] = 0.0
        elif not is_whole or np.isnan(others).any() or rest <= LARGEST_GAP * size:
            raise GmseError(
                f"{axes.row(entry)} has a dash for {axes.describe(key)}, which may mean nil or that there is no "
                "figure. Write 0 or '..' in its place."
            )
    return zeros


def _check_subtotals(axes: Axes, subtotals: Mapping[Key, float], singles: Mapping[Key, float], step: float) -> None:
    """A total of several categories must be the sum of the printed ones; or if it is of all, the domain's size."""
    sizes: Sequence[float] = axes.facts(list(subtotals)).size.tolist() if subtotals else ()
    for (key, total), size in zip(subtotals.items(), sizes, strict=True):
        values = np.array([singles.get((*key[:-1], k), np.nan) for k in axes.categories(key)])
        if abs(np.nansum(values) - total) <= step * (len(values) + 1) / 2:
            continue
        start = f"In {axes.file}, {axes.describe(key)} has {total:,.10g}"
        if key[-1] != ALL:
            raise GmseError(
                f"{start}, but its categories' figures add up to {np.nansum(values):,.10g}. Only single categories can "
                "be met: give each its figure, or delete the sum."
            )
        if abs(total - size) > max(LARGEST_GAP * size, step / 2):
            raise GmseError(
                f"{start} in all categories together, but the register has {size:,.0f} units. Check that the totals "
                "are of units, and of this population and period. If that figure is of one category, name it."
            )
