"""Labels, merged levels and order: from the file, the codebook and the project's recodes."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from gmse_core.arrays import Ints
from gmse_core.cells.groups import Groups
from gmse_core.errors import Problem, quoted, unknown
from gmse_core.project.settings import Project
from gmse_core.text import folded, level_key, tidy

# The code of a group that has no value.
NONE = -1
Levels = tuple[tuple[str, ...], Ints]


def book_of(groups: Groups, project: Project, name: str) -> Mapping[str, str]:
    """The codebook's labels of a variable, by code."""
    of_column = {} if project.recode(name).bands else groups.codebook.get(folded(project.column_of(name)), {})
    return groups.codebook.get(folded(name)) or of_column


def labels_of(groups: Groups, project: Project, name: str) -> dict[str, str]:
    """By code: the file's own, overridden by the codebook's, and those by the recode's."""
    recode = project.recode(name)
    return {**({} if recode.bands else groups.columns[name].labels), **book_of(groups, project, name), **recode.labels}


def _spelt_as(levels: Sequence[str], labels: Mapping[str, str]) -> dict[str, str]:
    """The labels, with each code in the spelling that its level has."""
    by_key, exact = ({level_key(level): level for level in levels if level not in labels} if labels else {}), {*levels}
    return {code if code in exact else by_key.get(level_key(code), code): label for code, label in labels.items()}


def recode_levels(groups: Groups, project: Project, name: str, levels: Sequence[str], codes: Ints) -> Levels:
    recode, book = project.recode(name), _spelt_as(levels, book_of(groups, project, name))
    if book and not set(book).intersection(levels):
        groups.notices.append(
            f"No code of '{name}' is in the codebook: it has {quoted(book, 3)}, and the data {quoted(levels, 3)}."
        )
    elif book and (lacking := [level for level in levels if level not in book]):
        groups.notices.append(f"The codebook has no label for {quoted(lacking, 3)} of '{name}'.")
    own = {} if recode.bands else groups.columns[name].labels
    labelled = _labelled(levels, _spelt_as(levels, own) | book | _spelt_as(levels, recode.labels))

    def positions(key: str, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
        """Where the wanted levels are, by their names or their original codes."""
        found = []
        for item in map(tidy, wanted):
            keys = ((key, texts) for key in (str, level_key) for texts in (names, levels))
            attempts = ([i for i, other in enumerate(texts) if key(other) == key(item)] for key, texts in keys)
            matching = next(filter(None, attempts), [])
            if not matching and item not in book and item not in book.values():
                error = unknown("level", item, dict.fromkeys(names), f"in 'recodes.{name}.{key}'")
                groups.problems.append(Problem(name, str(error)))
            found += matching
        return found

    names = list(labelled)
    for merged, members in recode.merge.items():
        for position in positions("merge", members, labelled):
            names[position] = tidy(merged)
    if names != list(levels) and not recode.bands:
        groups.origins[name] = dict(zip(levels, zip(labelled, names, strict=True), strict=True))
    place = {level: position for position, level in enumerate(levels)}
    listed = [place[code] for code in book if code in place]
    order = [*positions("order", recode.order, names), *listed, *range(len(levels))]
    final = {level: position for position, level in enumerate(dict.fromkeys(names[position] for position in order))}
    return tuple(final), np.array([*(final[level] for level in names), NONE], dtype=np.int32).take(codes)


def _labelled(codes: Sequence[str], labels: Mapping[str, str]) -> list[str]:
    """Each code's label. One without stays a code, and two with the same label stay apart."""
    if not labels:
        return list(codes)
    names = [tidy(labels.get(code, "")) or code for code in codes]
    times = Counter(names)
    return [
        name if times[name] == 1 or name == code else f"{name} ({code})"
        for name, code in zip(names, codes, strict=True)
    ]
