"""From a project to checked cells."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from gmse_core.arrays import Ints, Mask, Sparse, group, sums
from gmse_core.cells.bands import value_notices
from gmse_core.cells.benchmarks.reading import read_benchmarks
from gmse_core.cells.benchmarks.reconciling import reconcile
from gmse_core.cells.coding import find_codings
from gmse_core.cells.data import Cells, ExactNumbers, Sample
from gmse_core.cells.design import check_reuse, count_design, read_ids
from gmse_core.cells.groups import VALID, Groups
from gmse_core.cells.impossible import read_allowed
from gmse_core.cells.memory import check_memory
from gmse_core.cells.named_sums import problems_of_sums
from gmse_core.cells.outcome import Outcome, read_outcome
from gmse_core.cells.pairs import count_pairs
from gmse_core.cells.period_files import reconcile_files
from gmse_core.cells.periods import period_notices
from gmse_core.cells.query import group_register
from gmse_core.cells.relation import Relation, open_relation
from gmse_core.cells.sample_only import Draw, refuse_sample_only
from gmse_core.cells.variables import read_variables, refuse_identifiers
from gmse_core.cells.weights import read_inclusion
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
    outcome: Outcome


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
    listing = listing if listing and listing.suits(space, relation, project) else None

    def attempt(with_examples: bool) -> Reduction:
        groups = group_register(space, relation, project, codings, with_examples, bool(listing), progress)
        groups.codebook, groups.problems, groups.notices = codebook, list(problems), list(space.notices)
        reconcile_files(groups, project)
        cells, cell, outcome = _interpret(groups, project, listing)
        if project.benchmarks is not None:
            seen = len(space.notices)
            benchmarks, notices = reconcile(cells, read_benchmarks(space, project.benchmarks, project, cells))
            cells = replace(cells, benchmarks=benchmarks, notices=(*cells.notices, *space.notices[seen:], *notices))
        return Reduction(cells, relation, groups, cell, outcome)

    try:
        return attempt(with_examples=False)
    except DataError as error:
        if project.database or all(problem.rows or not problem.count for problem in error.problems):
            raise
    return attempt(with_examples=True)


def _interpret(everyone: Groups, project: Project, listing: type[Listing] | None) -> tuple[Cells, Ints, Outcome]:
    if project.count:
        fix = "A count is a whole number, 0 or more. If it has a thousands separator, set 'decimal'."
        everyone.report(everyone.numbers("count_state") != VALID, project.count, "is not a count", fix, "row")
    outcome = read_outcome(everyone, project)
    everyone.problems += [] if project.has_quantity else problems_of_sums(project, outcome.categories)
    listed = listing.of(everyone, project, outcome.sampled) if listing else None
    outcome = outcome.at(listed.source) if listed else outcome
    if project.numeric_variables:
        check_memory(len(everyone.units), len(outcome.categories), project.numeric_variables, "This project")
    variables = read_variables(everyone, project, outcome.sampled, ~outcome.known)
    allowed = read_allowed(everyone, project, variables, outcome.categories, outcome.category, outcome.imputed)
    if outcome.known.all():
        raise DataError(everyone.problems)

    # The design and the model are of the units that are not known.
    rest = np.flatnonzero(~outcome.known) if outcome.known.any() else slice(None)
    groups, sampled, category = everyone.part(rest), outcome.sampled[rest], outcome.category[rest]
    modelled = [variable.at(rest) for variable in variables]
    period = next((variable for variable in modelled if variable.name == project.period), None)
    ids = read_ids(groups, project, sampled, period)
    cluster = ids.get("cluster")
    inclusion = read_inclusion(groups, project, sampled, ids.get("psu", cluster), period)
    refuse_sample_only(groups, project, modelled, Draw(sampled, inclusion.weights[:, 0], ids.get("psu", cluster)))
    if groups.problems:
        raise DataError(groups.problems)

    if everyone.units.sum() in _FULL_SHEETS and not project.count:
        groups.notices.append("The register has exactly as many rows as a full sheet. Check that Excel has not cut it.")
    check_reuse(groups, project, ids, modelled, sampled)
    keys = [variable.key for variable in sorted(variables, key=lambda variable: variable.name != project.area)]
    cell_of_group, member = group(keys + (listed.keys(outcome) if listed else []), len(everyone.units))
    cell = cell_of_group[rest]
    values = None if outcome.values is None else outcome.values[rest][sampled] + 0.0  # −0 is 0
    answer = category[sampled] if values is None else np.unique(values, return_inverse=True)[1]
    entry, first = group([cell[sampled], answer], int(sampled.sum()))
    units, weights = groups.units[sampled], inclusion.weights.T.compress(sampled, axis=1)
    counts, *totals = (sums(entry, item, len(first)) for item in (units, *weights))
    if values is not None:
        groups.notices += value_notices(project.outcome, values := values[first], totals[0], counts)
    ids = {role: numbers[sampled] for role, numbers in ids.items()}
    clusters, strata = count_design(ids, entry, units, weights.T)

    def by_category(codes: Ints, kept: Mask | slice) -> Sparse:
        places = cell_of_group[kept].astype(np.int32), codes[kept].astype(np.int32)
        return Sparse((everyone.units[kept], places), (len(member), len(outcome.categories)))

    cells = Cells(
        variables={variable.name: variable.at(member) for variable in variables},
        categories=outcome.categories,
        units=sums(cell, groups.units, len(member)),
        inclusion=sums(cell, inclusion.total, len(member)),
        inclusion_squared=None if inclusion.squared is None else sums(cell, inclusion.squared, len(member)),
        sample=Sample(cell[sampled][first], category[sampled][first], counts, np.array(totals), values),
        pairs=None if cluster is None else count_pairs(cluster, cell, category, groups.units, inclusion.weights),
        notices=tuple(dict.fromkeys(groups.notices)),
        clusters=clusters,
        strata=strata,
        known=by_category(outcome.category, outcome.known) if outcome.known.any() else None,
        imputed=None if outcome.imputed is None else by_category(outcome.imputed, slice(None)),
        allowed=None if allowed is None else allowed[member],
        origins=everyone.origins,
        period=project.period,
        titles={
            name: title
            for name in (*project.variables, project.outcome)
            if (title := tidy(groups.columns[name].title)) and folded(project.column_of(name)) == folded(name)
        },
    )
    if project.period:
        cells = replace(cells, notices=(*cells.notices, *period_notices(cells, project.outcome)))
    return replace(cells, exact=listed.exact(cells, member)) if listed else cells, cell_of_group, outcome
