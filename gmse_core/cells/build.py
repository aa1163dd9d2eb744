"""From a project to checked cells."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Protocol, Self

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Ints, Mask, group
from gmse_core.cells.assembly import Modelled, assemble
from gmse_core.cells.bands import value_notices
from gmse_core.cells.benchmarks.reading import read_benchmarks
from gmse_core.cells.benchmarks.reconciling import reconcile
from gmse_core.cells.coding import find_codings
from gmse_core.cells.data import Cells, ExactNumbers
from gmse_core.cells.design import check_reuse
from gmse_core.cells.groups import VALID, Groups
from gmse_core.cells.impossible import read_allowed
from gmse_core.cells.memory import check_memory
from gmse_core.cells.named_sums import problems_of_sums
from gmse_core.cells.outcome import Outcome, read_outcome
from gmse_core.cells.period_files import reconcile_files
from gmse_core.cells.periods import period_notices
from gmse_core.cells.query import group_register
from gmse_core.cells.relation import Relation, open_relation
from gmse_core.cells.sample_only import Draw, refuse_sample_only
from gmse_core.cells.unlinked import check_levels
from gmse_core.cells.variables import read_variables, refuse_identifiers
from gmse_core.errors import DataError, GmseError, Problem, quoted
from gmse_core.progress import Progress, quietly
from gmse_core.project.settings import Project
from gmse_core.register.codebook import read_codebook
from gmse_core.register.source import Workspace, workspace
from gmse_core.text import folded, tidy

# The data rows of a full sheet, in Excel 2003 and since.
_FULL_SHEETS = (65_535, 1_048_575)


@dataclass(frozen=True, eq=False)
class Reduction:
    """The cells, with the way back from them to the register's rows. It lasts as long as its workspace."""

    cells: Cells
    relation: Relation
    groups: Groups
    cell_of_group: Ints
    outcomes: dict[str, Outcome]


class Listing(Protocol):
    """A way to read numbers without a cell for each value. The GROUP BY lists them, and this makes rows of them."""

    @staticmethod
    def suits(space: Workspace, relation: Relation, project: Project) -> bool: ...

    @classmethod
    def of(cls, groups: Groups, project: Project, sampled: Mask) -> Self:
        """Replaces the groups by its rows."""

    @property
    def source(self) -> Ints:
        """The group that each row came from."""

    def keys(self, outcome: Outcome) -> list[Ints]:
        """Codes that differ wherever rows must not share a cell."""

    def exact(self, cells: Cells, row_of_cell: Ints) -> ExactNumbers | None: ...


def read_cells(project: Project, progress: Progress = quietly, listing: type[Listing] | None = None) -> Cells:
    """Raises one DataError with all the problems in the data."""
    with workspace() as space:
        return reduce_register(space, project, progress, listing).cells


def reduce_register(
    space: Workspace, project: Project, progress: Progress, listing: type[Listing] | None = None
) -> Reduction:
    relation, project, problems = open_relation(space, project)
    try:
        codebook = read_codebook(space, project)
    except GmseError as error:
        codebook, problems = {}, [*problems, Problem("codebook", str(error))]
    if codebook and not codebook.keys() & set(map(folded, (*project.grouped, *project.columns))):
        space.notices.append(f"The codebook has none of the project's variables, but {quoted(codebook, 3)}.")
    codings = find_codings(space, relation, project)
    refuse_identifiers(space, relation, project, known_few=codings)
    may_list = project.linked and not (project.further_outcomes or project.all_probability_columns)
    listing = listing if listing and may_list and listing.suits(space, relation, project) else None

    def attempt(with_examples: bool) -> Reduction:
        groups = group_register(space, relation, project, codings, with_examples, bool(listing), progress)
        groups.codebook, groups.problems, groups.notices = codebook, list(problems), list(space.notices)
        reconcile_files(groups, project)
        if project.count:
            kind = "a whole number" if project.linked else "a number"
            fix = f"A count is {kind}, 0 or more. If it has a thousands separator, set 'decimal'."
            groups.report(groups.numbers("count_state") != VALID, project.count, "is not a count", fix, "row")
        if not project.further_outcomes:
            cells, cell, outcome = _interpret(
                groups, project, project, read_outcome(groups, project, not project.linked), listing
            )
            return Reduction(
                _with_benchmarks(space, project, cells), relation, groups, cell, {project.outcome: outcome}
            )
        cells, cell, outcomes = _interpret_several(space, groups, project)
        return Reduction(cells, relation, groups, cell, outcomes)

    try:
        return attempt(with_examples=False)
    except DataError as error:
        if project.database or all(problem.rows or not problem.count for problem in error.problems):
            raise
    return attempt(with_examples=True)


def _with_benchmarks(space: Workspace, project: Project, cells: Cells) -> Cells:
    if project.benchmarks is None:
        return cells
    seen = len(space.notices)
    benchmarks, notices = reconcile(cells, read_benchmarks(space, project.benchmarks, project, cells))
    return replace(cells, benchmarks=benchmarks, notices=(*cells.notices, *space.notices[seen:], *notices))


def _interpret_several(space: Workspace, groups: Groups, whole: Project) -> tuple[Cells, Ints, dict[str, Outcome]]:
    """Each outcome is read from the same groups as its own project would read it, and so is each pair of them."""
    own = {name: replace(groups, problems=[*groups.problems], notices=[*groups.notices]) for name in whole.outcomes}
    outcomes = {
        name: read_outcome(own[name], whole.of(name), True, position) for position, name in enumerate(whole.outcomes)
    }
    surveyed = np.any([item.sampled for item in outcomes.values()], axis=0)
    found, problems = dict[tuple[str, ...], Cells](), list[Problem]()
    for name, outcome in outcomes.items():
        try:
            cells, cell, _ = _interpret(own[name], whole.of(name), whole, outcome, None, surveyed)
            found[name,] = _with_benchmarks(space, whole.of(name), cells)
        except DataError as error:
            problems += error.problems
    if problems:
        raise DataError(list(dict.fromkeys(problems)))

    first = found[whole.outcome,]
    period = first.periods and first.periods.at(cell)
    for names in combinations(whole.outcomes, 2):
        project, pair = whole.of_pair(*names), outcomes[names[0]].paired_with(outcomes[names[1]])
        is_too_wide = len(pair.categories) > limits.PAIRS_OF_CATEGORIES or set(names) <= set(whole.numeric)
        one, other = (outcomes[name] for name in names)
        is_apart = one.rules_out(other, groups.units) or other.rules_out(one, groups.units)
        if not (is_too_wide or is_apart) and len(np.unique(pair.category[pair.sampled])) > 1:
            modelled = Modelled.of(replace(groups, problems=[], notices=[]), project, pair, period, surveyed)
            cells = assemble(groups, pair, modelled, [first.variables[name] for name in project.variables], cell)
            allowed = _allowed_pairs(*(found[name,] for name in names))
            found[names] = replace(cells, allowed=allowed, period=whole.period)
    del found[whole.outcome,]
    return replace(first, others=found), cell, outcomes


def _allowed_pairs(first: Cells, second: Cells) -> Mask | None:
    if first.allowed is None and second.allowed is None:
        return None
    one, other = (
        np.ones((len(item), len(item.categories)), bool) if item.allowed is None else item.allowed
        for item in (first, second)
    )
    return np.asarray(one[:, :, None] & other[:, None, :]).reshape(len(first), -1)


def _interpret(
    everyone: Groups,
    project: Project,
    whole: Project,
    outcome: Outcome,
    listing: type[Listing] | None,
    surveyed: Mask | None = None,
) -> tuple[Cells, Ints, Outcome]:
    """`project` has one of the outcomes of the `whole` project, which all get the same cells in the same order."""
    everyone.problems += [] if project.has_quantity else problems_of_sums(project, outcome.categories)
    listed = listing.of(everyone, project, outcome.sampled) if listing else None
    outcome = outcome.at(listed.source) if listed else outcome
    if project.numeric_variables:
        check_memory(len(everyone.units), len(outcome.categories), project.numeric_variables, "This project")
    variables = {item.name: item for item in read_variables(everyone, project, outcome.sampled, ~outcome.known)}
    allowed = read_allowed(
        everyone, project, [*variables.values()], outcome.categories, outcome.category, outcome.imputed
    )
    if not project.linked:
        check_levels(everyone, project, [*variables.values()])
    if outcome.known.all() or not everyone.population.any():
        raise DataError(everyone.problems)

    surveyed = outcome.sampled if surveyed is None else surveyed
    modelled = Modelled.of(everyone, project, outcome, variables.get(project.period or ""), surveyed)
    groups, theirs = modelled.groups, [variable.at(modelled.rows) for variable in variables.values()]
    draw = Draw(modelled.sampled, modelled.inclusion.weights[:, 0], modelled.together)
    refuse_sample_only(groups, project, theirs, draw)
    if groups.problems:
        raise DataError(groups.problems)

    if everyone.units.sum() in _FULL_SHEETS and project.linked and not project.count:
        groups.notices.append("The register has exactly as many rows as a full sheet. Check that Excel has not cut it.")
    check_reuse(groups, project, modelled.ids, theirs, modelled.sampled)
    keys = [variables[name].key for name in sorted(whole.variables, key=lambda name: name != project.area)]
    cell_of_group, member = group(keys + (listed.keys(outcome) if listed else []), len(everyone.units))
    cells = assemble(everyone, outcome, modelled, [item.at(member) for item in variables.values()], cell_of_group)
    titles = {
        name: title
        for name in (*project.variables, *whole.outcomes)
        if (title := tidy(groups.columns[name].title)) and folded(project.column_of(name)) == folded(name)
    }
    cells = replace(cells, allowed=None if allowed is None else allowed[member], period=project.period, titles=titles)
    if (sample := cells.sample).value is not None:
        groups.notices += value_notices(project.outcome, sample.value, sample.weights[0], sample.count)
    notices = [*dict.fromkeys(groups.notices), *(period_notices(cells, project.outcome) if project.period else ())]
    cells = replace(cells, notices=tuple(notices))
    return replace(cells, exact=listed.exact(cells, member)) if listed else cells, cell_of_group, outcome
