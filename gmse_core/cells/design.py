"""The sample's design: its strata, and its primary sampling units or clusters. They are numbered, and no id is kept."""

from collections.abc import Sequence

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, group, sums
from gmse_core.cells.data import Clusters, Variable
from gmse_core.cells.groups import Groups
from gmse_core.errors import counted
from gmse_core.project.settings import Project
from gmse_core.text import GAP_MARKS

# Ids look reused if this share of those with several units are in more than one area.
_REUSED = 0.25
_FIXES = {
    "cluster": "Give a unit that is alone a cluster id of its own.",
    "psu": "Give every sampled unit its primary sampling unit.",
    "stratum": "Give every sampled unit its stratum.",
}


def read_ids(groups: Groups, project: Project, sampled: Mask) -> dict[str, Ints]:
    """Each group's number for the roles `cluster`, `stratum` and `psu` that the project has."""
    found: dict[str, Ints] = {}
    for role, fix in _FIXES.items():
        if name := getattr(project, role):
            raw, index = groups.distinct(name)
            ids = [(value or "").strip() for value in raw]
            gaps = {"", *(project.missing_in(name) or ())}
            if groups.columns[name].untyped and project.missing_in(name) != ():
                # A stratum may be a province, and Napoli's code is NA.
                gaps |= GAP_MARKS - (
                    {"NA"} if role == "stratum" and any(map(str.isalpha, set(ids) - GAP_MARKS)) else set()
                )
            empty = np.array([value in gaps for value in ids])[index]
            if role == "cluster":
                groups.report(empty, name, "is missing", fix)
            else:
                groups.report(empty & sampled, name, "is missing", fix, "sampled unit")
            found[role] = np.unique(ids, return_inverse=True)[1][index]
    if "psu" in found and "stratum" in found:  # numbers often start again in each stratum
        found["psu"] = group([found["stratum"], found["psu"]], len(sampled))[0]
    return found


def check_reuse(
    groups: Groups, project: Project, ids: dict[str, Ints], variables: Sequence[Variable], sampled: Mask
) -> None:
    area = next((item for item in variables if item.name == project.area), None)
    for role in ("cluster", "psu"):
        if role not in ids or area is None or (role == "psu" and project.stratum):
            continue
        rows = np.flatnonzero(sampled | (role == "cluster"))
        number = ids[role][rows]
        areas = np.bincount(number[group([number, area.codes[rows]], len(rows))[1]])
        several = sums(number, groups.units[rows], len(areas)) > 1
        if (areas > 1).sum() > _REUSED * several.sum() and getattr(project, role) not in project.variables:
            groups.notices.append(
                f"{counted((areas > 1).sum(), 'id')} of '{getattr(project, role)}' occur in more than one "
                f"'{area.name}'. If numbering starts again in each, unrelated units count as one {role} and errors "
                "are wrong: give ids that are unique in the whole register."
            )


def count_design(
    ids: dict[str, Ints], entry: Ints, units: Floats, weights: Floats
) -> tuple[Clusters | None, Clusters | None]:
    """The clusters, or else the strata. The arrays run over the sampled groups of the GROUP BY."""
    role = next((role for role in ("psu", "cluster", "stratum") if role in ids), None)
    if role is None:
        return None, None
    strata = ids.get("stratum", np.zeros(len(entry), dtype=np.int64))
    number, first = group([strata, ids[role]], len(entry))
    part, member = group([entry, number], len(entry))
    count, weight, square = (sums(part, values, len(member)) for values in (units, weights[:, 0], weights[:, 1]))
    found = Clusters(number[member], entry[member], count, weight, square, group([strata[first]], len(first))[0])
    return (None, found) if role == "stratum" else (found, None)
