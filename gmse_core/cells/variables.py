"""Read and check the variables of every group."""

from collections.abc import Collection
from itertools import product

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Mask
from gmse_core.cells.data import MISSING, Variable
from gmse_core.cells.groups import Groups, TooManyValuesError
from gmse_core.cells.levels import read_levels
from gmse_core.cells.numeric import declared_bands, numeric_variable, read_numbers
from gmse_core.cells.period_order import in_time_order
from gmse_core.cells.recoding import NONE, Levels, recode_levels
from gmse_core.cells.relation import Relation
from gmse_core.errors import DataError, Problem, counted, quoted, unknown
from gmse_core.project.settings import Project
from gmse_core.register.missing import Role
from gmse_core.register.source import Workspace

_LIMITS = {"outcome": limits.CATEGORIES, "covariate": limits.COVARIATE_LEVELS, "domain": limits.DOMAIN_LEVELS}
# Spellings of one level count as several values until they are merged.
_SPELLINGS = 2


def refuse_identifiers(space: Workspace, relation: Relation, project: Project, known_few: Collection[str]) -> None:
    """Look at the first rows of a large register, so that an id among the variables fails before the GROUP BY."""
    names = [
        name
        for name in project.variables
        if not (name in known_few or name in project.numeric or project.recode(name).changes_levels)
    ]
    if not (relation.register.large and names):
        return
    columns = [relation.columns[project.column_of(name)][1].sql for name in names]
    first_rows = (
        f"SELECT {', '.join(dict.fromkeys(columns))} FROM {relation.register.relation} LIMIT {3 * limits.DOMAIN_LEVELS}"
    )
    counts = space.query(f"SELECT {', '.join(f'approx_count_distinct({sql})' for sql in columns)} FROM ({first_rows})")
    problems = [
        _too_many(name, f"more than {_LIMITS[_role(project, name)]:,}", _role(project, name))
        for name, (count,) in zip(names, (column.to_pylist() for column in counts.columns), strict=True)
        if count > _SPELLINGS * _LIMITS[_role(project, name)]
    ]
    if problems:
        raise DataError(problems)


def _role(project: Project, name: str) -> Role:
    return "outcome" if name == project.outcome else "covariate" if name in project.predictors else "domain"


def _too_many(name: str, count: str, role: Role) -> Problem:
    kind = {"outcome": "the outcome", "covariate": "a covariate", "domain": "an external variable"}[role]
    return Problem(
        name,
        f"'{name}' has {count} different values, and {kind} may have {_LIMITS[role]:,}. If it is an id, leave it "
        "out. If it is a quantity, list it in 'numeric' or band it in 'recodes'.",
    )


def variable_levels(groups: Groups, project: Project, name: str, used: Mask | None = None) -> Levels | None:
    """None if there are too many."""
    role, recode = _role(project, name), project.recode(name)
    try:
        if recode.bands:
            band = read_numbers(groups, name)
            levels, codes = declared_bands(band if used is None else np.where(used, band, np.nan), recode.bands)
        else:
            levels, codes = read_levels(groups, project, name, role, used, _SPELLINGS * limits.DOMAIN_LEVELS)
        levels, codes = recode_levels(groups, project, name, levels, codes)
        if len(levels) > _LIMITS[role]:
            raise TooManyValuesError(len(levels))
    except TooManyValuesError as error:
        groups.problems.append(_too_many(name, f"{error.count:,}", role))
        return None
    return levels, codes


def read_variables(groups: Groups, project: Project, sampled: Mask, modelled: Mask) -> list[Variable]:
    """Covariates are needed for the `modelled` groups alone."""
    variables = {name: item for name in project.variables if (item := _read_variable(groups, project, name))}
    periods, latest = {"": modelled}, modelled
    if project.period and (period := variables.get(project.period)):
        if len(project.recode(period.name).order) < len(period.levels):
            period = variables[period.name] = in_time_order(groups, period)
        found, latest = _periods(groups, period, sampled), period.codes == len(period.levels) - 1
        periods = {f" in the period '{level}'": inside & modelled for level, inside in found.items()}
    segments: dict[str | None, Mask] = {None: modelled}
    if project.segment and (segment := variables.get(project.segment)):
        for when, during in periods.items():
            _check_covariate(groups, segment, during, sampled, latest, when)
        segments = {level: (segment.codes == code) & modelled for code, level in enumerate(segment.levels)}
        for stray in project.segment_covariates.keys() - segments.keys():
            error = unknown("segment", stray, segment.levels, "in 'segment_covariates'")
            groups.problems.append(Problem(project.segment, str(error)))
        if not project.covariates and (bare := segments.keys() - project.segment_covariates.keys()):
            groups.notices.append(f"No covariates are given for the segment {quoted(sorted(map(str, bare)))}.")
    for (level, inside), (when, during) in product(segments.items(), periods.items()):
        place = (f" in the segment '{level}'" if level else "") + when
        for name in filter(variables.__contains__, project.covariates_in(level)):
            _check_covariate(groups, variables[name], inside & during, sampled, latest, place)
    for name in (name for name in variables if name not in project.predictors):
        _check_external(groups, variables[name])
    return [_with_missing_level(variable) for variable in variables.values()]


def _read_variable(groups: Groups, project: Project, name: str) -> Variable | None:
    if name in project.numeric:
        return numeric_variable(name, read_numbers(groups, name), groups.units, groups.breaks.get(name))
    found = variable_levels(groups, project, name)
    return None if found is None else Variable(name, *found)


def _check_covariate(groups: Groups, variable: Variable, inside: Mask, sampled: Mask, latest: Mask, place: str) -> None:
    """A covariate must be known for every unit, and each of its levels needs a sampled unit in the `latest` period.

    In an earlier one, such a level is a gap, which only stops the questions that include it.
    """
    name, known = variable.name, inside & (variable.codes != NONE)
    fix = "A covariate is needed for every unit: fill it in, or give those units a level such as 'Unknown'."
    groups.report(inside & ~known, name, f"is missing{place}", fix)
    if not (known & sampled & latest).any():
        return
    if variable.values is not None:
        values = variable.values[known & sampled]
        if np.ptp(values) == 0 and (others := known & (variable.values != values[0])).any():
            message = (
                f"'{name}' is {values[0]:g} for every sampled unit{place}, so its slope cannot be estimated for the "
                f"{counted(groups.units[others].sum(), 'unit')} with another value. Make it an external variable."
            )
            groups.record(others, name, message)
        return
    seen = np.zeros(max(1, len(variable.levels)), dtype=bool)
    seen[variable.codes[known & sampled]] = True
    if not seen.all() and (unseen := known & ~seen[variable.codes]).any():
        levels = quoted(variable.levels[code] for code in np.unique(variable.codes[unseen]))
        message = (
            f"No sampled unit{place} has '{name}' = {levels}, so the model cannot predict "
            f"{counted(groups.units[unseen].sum(), 'unit')}. Merge such a level with a similar one in 'recodes', list "
            f"'{name}' in 'numeric' if it is a quantity, or make it an external variable instead."
        )
        groups.record(unseen, name, message)


def _check_external(groups: Groups, variable: Variable) -> None:
    known = variable.codes != NONE
    if (share := 1 - groups.units @ known / groups.units.sum()) > 0.5:
        groups.notices.append(
            f"'{variable.name}' is mostly missing: {min(share, 0.99) if known.any() else 1:.0%} of the units are in "
            f"its level '{MISSING}', so its other levels are not whole domains. Check the column."
        )


def _with_missing_level(variable: Variable) -> Variable:
    if (variable.codes != NONE).all():
        return variable
    levels = tuple(dict.fromkeys((*variable.levels, MISSING)))
    codes = np.where(variable.codes == NONE, levels.index(MISSING), variable.codes)
    return Variable(variable.name, levels, codes, variable.values)


def _periods(groups: Groups, period: Variable, sampled: Mask) -> dict[str, Mask]:
    """The groups of each period. It is a problem if a unit has none, or if the latest has no sample."""
    groups.report(period.codes == NONE, period.name, "is missing", "Give every unit its period.")
    found = {}
    for code, level in enumerate(period.levels):
        if ((inside := period.codes == code) & sampled).any() or code < len(period.levels) - 1:
            found[level] = inside
        elif sampled.any():
            groups.record(
                inside,
                period.name,
                f"The period {quoted([level])} has no sample, so nothing can be estimated for its "
                f"{counted(groups.units[inside].sum(), 'unit')}. Add its sample, or leave it out of the register.",
            )
    return found
