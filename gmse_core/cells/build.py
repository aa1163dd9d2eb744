"""From a project to checked cells."""

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Ints, Mask, group, one_per_row, sums
from gmse_core.cells.data import Cells, Sample, Variable
from gmse_core.cells.levels import NONE, read_levels
from gmse_core.cells.pairs import count_pairs, read_clusters
from gmse_core.cells.query import Groups, group_register
from gmse_core.cells.sampling import read_flag, read_inclusion
from gmse_core.errors import DataError, Problem, quoted
from gmse_core.project.settings import Project
from gmse_core.register.formats import open_source
from gmse_core.register.source import workspace

MISSING = "(missing)"


def read_cells(project: Project) -> Cells:
    with workspace() as space:
        source = open_source(space, project.register, project, project.columns)
        groups = group_register(space, source, project, with_examples=False)
        try:
            return _interpret(groups, project, space.notices)
        except DataError as error:
            if not any(problem.count for problem in error.problems):
                raise
        return _interpret(group_register(space, source, project, with_examples=True), project, space.notices)


def _interpret(groups: Groups, project: Project, file_notices: list[str]) -> Cells:
    categories, category, sampled = _read_outcome(groups, project)
    variables = [_read_variable(groups, project, name) for name in project.variables]
    inclusion, weights = read_inclusion(groups, project, sampled)
    cluster = read_clusters(groups, project.cluster) if project.cluster else None
    if groups.problems:
        raise DataError(groups.problems)

    sort_keys = sorted(variables, key=lambda variable: variable.name != project.area)
    cell, member = group([variable.codes for variable in sort_keys], len(groups.units))
    entry, first = group([cell[sampled], category[sampled]], int(sampled.sum()))
    entry_sums = one_per_row(entry, np.ones(len(entry)), len(first)).T
    sample = Sample(
        cell[sampled][first],
        category[sampled][first],
        entry_sums @ groups.units[sampled],
        entry_sums @ weights[sampled],
    )
    return Cells(
        variables={item.name: Variable(item.name, item.levels, item.codes[member]) for item in variables},
        categories=categories,
        units=sums(cell, groups.units, len(member)),
        inclusion=sums(cell, inclusion, len(member)),
        sample=sample,
        pairs=None
        if cluster is None
        else count_pairs(cluster, cell, category, groups.units, weights * sampled[:, None]),
        notices=(*file_notices, *groups.notices),
    )


def _read_outcome(groups: Groups, project: Project) -> tuple[tuple[str, ...], Ints, Mask]:
    """The categories, each group's category, and which groups are sampled."""
    name = project.outcome
    flag = read_flag(groups, project.sample) if project.sample else None
    categories, category = read_levels(groups, project, name, "outcome", flag)
    sampled = category != NONE
    if flag is not None:
        fix = f"Fill it in, or mark those units as not sampled in '{project.sample}'."
        groups.report(flag & ~sampled, name, "is missing", fix, "sampled unit")
    elif sampled.all():
        groups.notices.append(
            f"Every unit has a value of '{name}', so all count as sampled. If some values are imputed, "
            "set 'sample' to the column that marks the observed ones."
        )
    if not categories:
        groups.problems.append(Problem(name, f"No sampled unit has a value of '{name}'. Check 'outcome' and 'sample'."))
    elif len(categories) == 1:
        message = f"The sample has only one category of '{name}', {quoted(categories)}. The model needs at least two."
        groups.problems.append(Problem(name, message))
    _check_size(groups, name, len(categories), limits.CATEGORIES, "an outcome")
    return categories, category, sampled


def _read_variable(groups: Groups, project: Project, name: str) -> Variable:
    if name in project.covariates:
        levels, codes = read_levels(groups, project, name, "covariate")
        fix = "A covariate is needed for every unit: fill it in, or give those units a level such as 'Unknown'."
        groups.report(codes == NONE, name, "is missing", fix)
        _check_size(groups, name, len(levels), limits.COVARIATE_LEVELS, "a covariate")
        return Variable(name, levels, codes)
    levels, codes = read_levels(groups, project, name, "domain")
    _check_size(groups, name, len(levels), limits.DOMAIN_LEVELS, "a domain variable")
    if (codes == NONE).any():
        levels = tuple(dict.fromkeys((*levels, MISSING)))
        codes = np.where(codes == NONE, levels.index(MISSING), codes)
    return Variable(name, levels, codes)


def _check_size(groups: Groups, name: str, levels: int, limit: int, role: str) -> None:
    if levels > limit:
        message = (
            f"'{name}' has {levels:,} different values, and {role} may have {limit:,}. "
            "If it is an identifier, leave it out; otherwise group its values."
        )
        groups.problems.append(Problem(name, message))
