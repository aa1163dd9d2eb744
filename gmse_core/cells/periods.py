"""What users are told of periods: what is assumed, and which levels only some of them have."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from gmse_core.arrays import Floats, Ints, one_per_row, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.errors import counted, quoted
from gmse_core.notes import Aside
from gmse_core.project.file import toml_value
from gmse_core.text import folded

# A level's units went to another if that gains as many to within this share, and this many times any other change.
_MISMATCH, _STANDS_OUT = 0.25, 3


def period_notices(cells: Cells, outcome: str) -> Iterator[str]:
    """What is assumed, and what only some periods have. Levels only inform, until a table shows their change."""
    if (period := cells.periods) is None or (n_periods := len(period.levels)) < 2:
        return
    yield Aside(
        "The periods' samples are taken as independent. If the same units are sampled again, the errors of changes are "
        "too large, and those of a period's own multilevel estimates too small: see docs/periods.md."
    )
    yield from map(Aside, level_notices(cells, cells.variables))
    seen = cells.counts if cells.known is None else cells.counts + cells.known
    counts = (seen.T @ one_per_row(period.codes, np.ones(len(cells)), n_periods)).toarray()
    yield from _partial(outcome, cells.categories, counts, period.levels, None)


def level_notices(cells: Cells, names: Iterable[str]) -> Iterator[str]:
    """For each of these variables that has levels in only some periods."""
    if (period := cells.periods) is None:
        return
    n_periods = len(period.levels)
    for item in (cells.variables[name] for name in names if name in cells.predictive and name != period.name):
        if item.values is None:
            index = item.codes.astype(np.int64) * n_periods + period.codes
            sizes = sums(index, cells.sizes, len(item.levels) * n_periods).reshape(-1, n_periods)
            yield from _partial(item.name, item.levels, sizes, period.levels, partial(_parents, cells, item))


def _parents(cells: Cells, variable: Variable) -> list[Ints]:
    """For each variable that this one nests in, the level that holds each of its levels."""
    found: list[Ints] = []
    for other in cells.variables.values():
        if other is not variable and other.name != cells.period and other.follows_from(variable):
            found.append(np.zeros(len(variable.levels), np.int64))
            found[-1][variable.codes] = other.codes
    return found


def _partial(
    name: str, levels: Sequence[str], sizes: Floats, periods: Sequence[str], parents: Callable[[], list[Ints]] | None
) -> Iterator[str]:
    """`sizes` is (levels × periods). The outcome has no `parents`, and its sizes are those of the sample."""
    exists = sizes > 0
    codes = np.flatnonzero(exists.any(axis=1) & ~exists.all(axis=1))
    if not len(codes):
        return
    codes = codes[np.argsort(-sizes[codes].max(axis=1), kind="stable")]
    largest, key = int(codes[0]), name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)
    advice = f" in recodes.{key}.merge."
    if found := _partner(largest, levels, sizes, parents):
        pair = [levels[largest], levels[found[0]]]
        advice = (
            f". {quoted(pair[1:])} may be such a part, since {found[1]}. If so, set "
            f"recodes.{key}.merge = {toml_value({' + '.join(pair): pair})}."
        )
    yield (
        f"'{name}' has {counted(len(codes), 'level')} in only some periods: "
        f"{quoted((levels[code] for code in codes.tolist()), 8)}. "
        f"The first is in {quoted(np.compress(exists[largest], periods), 4)}. If a level was renamed, split "
        f"or merged, changes over time mislead until its parts are joined{advice}"
    )


def _partner(
    code: int, levels: Sequence[str], sizes: Floats, parents: Callable[[], list[Ints]] | None
) -> tuple[int, str] | None:
    """The one level that seems to hold this level's units while it does not exist, and the evidence for that."""
    exists = sizes > 0
    step = int(np.flatnonzero(np.diff(exists[code]))[0])
    present, absent = (step, step + 1) if exists[code, step] else (step + 1, step)
    is_sibling = np.arange(len(levels)) != code
    for parent in parents() if parents else ():
        is_sibling &= parent == parent[code]
    successors = np.flatnonzero(is_sibling & exists[:, absent] & ~(exists & exists[code]).any(axis=1)).tolist()
    letters = _letters(levels[code])
    # A word may be a slip beside its right spelling. In a short code, such as B+ or 1.1, every sign counts.
    candidates = np.flatnonzero(is_sibling).tolist() if letters.isalpha() and len(letters) > 3 else successors
    if len(alike := [other for other in candidates if _letters(levels[other]) == letters]) == 1:
        return alike[0], "it has nearly the same name"
    is_only_one = len(successors) == 1 and (is_sibling & exists[:, present] & ~exists[:, absent]).sum() == 0
    if parents is None:
        return (successors[0], "it alone takes its place") if is_only_one else None

    # Gains beyond the growth of the whole, which must match the lost units, and stand out from all other changes.
    if not (sizes[:, absent].any() and len(levels) > 1):
        return None
    scaled = sizes[:, present] * sizes[:, absent].sum() / sizes[:, present].sum()
    gains, lost = sizes[:, absent] - scaled, scaled[code]
    other, *rest = (item for item in np.argsort(-np.abs(gains)).tolist() if item != code)
    is_clear = lost > _STANDS_OUT * max(np.sqrt(sizes[other].max()), np.abs(gains[rest[:1]]).sum())
    if is_sibling[other] and is_clear and abs(gains[other] - lost) < _MISMATCH * lost:
        return other, "it alone gains about as many units as the first loses"
    return None


def _letters(level: str) -> str:
    """Without accents, punctuation and leading zeros."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(level)))).lstrip("0")
