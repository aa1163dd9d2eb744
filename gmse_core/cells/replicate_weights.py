"""Columns of replicate weights are not read. They are recognised by their names, so that users are told."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from gmse_core.errors import quoted
from gmse_core.notes import Aside
from gmse_core.project.settings import Project
from gmse_core.register.source import Source
from gmse_core.text import folded

_WEIGHT = r"weight|wg?h?t|peso|pond|poids|gewicht|coef|fexp?"
_REPLICATE = r"rep(l|lic(a|ate))?|boot(strap)?|bs|jack(knife)?|jk|brr|fay"
# On the letters of a name. A few numbered weights may be those of waves, unless they are called replicates.
_FEWEST_COLUMNS = {
    rf"({_REPLICATE})w?|w({_REPLICATE})|rw(g?t)?|(?=.*({_REPLICATE})).*({_WEIGHT}).*": 3,
    rf"\w?w|wfstr|.*({_WEIGHT}).*": 8,
}


def replicate_notices(sources: Iterable[Source], project: Project) -> Iterator[str]:
    """One notice if any file has such columns. It only informs where the project names the PSUs."""
    used = set(map(folded, project.columns))
    for file in (file for source in sources for file in source.periods.values() or [source]):
        if names := _replicates([item.name for item in file.columns if folded(item.name) not in used], project.weight):
            found = (
                f"The {len(names):,} columns {quoted(names[:1])} to {quoted(names[-1:])} look like replicate weights, "
                "which are not used"
            )
            if project.psu:
                yield Aside(f"{found}. The errors take the design from '{project.psu}' instead.")
            else:
                yield (
                    f"{found}, so the errors are too small if the sample was drawn in clusters. Set 'psu' and "
                    "'stratum' to the columns of the design that the replicates were made from."
                )
            return


def _replicates(names: Iterable[str], weight: str | None) -> list[str]:
    """The first series of names that differ only in a number, and are those of weights."""
    series = defaultdict(list)
    for name in names:
        if (parts := re.fullmatch(r"(.*?)(?<!\d)(\d{1,4})(\D*)", folded(name))) and int(parts[2]) < 1900:  # no year
            series[parts[1], parts[3]].append(name)
    own = {re.escape(_letters(weight)) + f"(r|{_REPLICATE})?": 8} if weight else {}
    for stem, members in series.items():
        fewest = (_FEWEST_COLUMNS | own).items()
        if any(len(members) >= count and re.fullmatch(pattern, _letters("".join(stem))) for pattern, count in fewest):
            return members
    return []


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, folded(name)))
