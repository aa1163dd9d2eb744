"""From the checked groups of the GROUP BY to the cells of one outcome."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Ints, Mask, Sparse, group, one_per_row, sums
from gmse_core.cells.data import Cells, Sample, Variable
from gmse_core.cells.design import count_design, read_ids
from gmse_core.cells.groups import Groups
from gmse_core.cells.outcome import Outcome
from gmse_core.cells.pairs import count_pairs
from gmse_core.cells.weights import Inclusion, read_inclusion, without_gaps
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Modelled:
    """The groups whose outcome is not known. The design and the model are of these alone."""

    rows: Ints | slice  # among all groups
    groups: Groups
    sampled: Mask
    ids: dict[str, Ints]
    inclusion: Inclusion

    @classmethod
    def of(
        cls, everyone: Groups, project: Project, outcome: Outcome, period: Variable | None, surveyed: Mask
    ) -> "Modelled":
        """`surveyed` has the groups that are sampled for any outcome."""
        rows = np.flatnonzero(~outcome.known) if outcome.known.any() else slice(None)
        sampled, period = outcome.sampled[rows], period and period.at(rows)
        surveyed = surveyed if everyone.is_linked else everyone.numbers("in_sample") == 1
        groups = without_gaps(everyone.part(rows), sampled, surveyed[rows])
        ids = read_ids(groups, project, sampled, period)
        return cls(rows, groups, sampled, ids, read_inclusion(groups, project, sampled, _together(ids), period))

    @property
    def together(self) -> Ints | None:
        return _together(self.ids)


def _together(ids: dict[str, Ints]) -> Ints | None:
    """Numbers the units that were sampled together."""
    return ids.get("psu", ids.get("cluster"))


def assemble(
    everyone: Groups, outcome: Outcome, modelled: Modelled, variables: Sequence[Variable], cell_of_group: Ints
) -> Cells:
    """`variables` are those of the cells."""
    groups, sampled, inclusion, n_cells = (
        modelled.groups,
        modelled.sampled,
        modelled.inclusion,
        int(cell_of_group.max()) + 1,
    )
    cell, category, cluster = cell_of_group[modelled.rows], outcome.category[modelled.rows], modelled.ids.get("cluster")
    values = None if outcome.values is None else outcome.values[modelled.rows][sampled] + 0.0  # −0 is 0
    answers = [category[sampled], *(() if values is None else [np.unique(values, return_inverse=True)[1]])]
    entry, first = group([cell[sampled], *answers], int(sampled.sum()))
    units, weights = groups.units[sampled], inclusion.weights.T.compress(sampled, axis=1)
    counts, *totals = (sums(entry, item, len(first)) for item in (units, *weights))
    clusters, strata = count_design(
        {role: item[sampled] for role, item in modelled.ids.items()}, entry, units, weights.T
    )

    def by_category(codes: Ints, kept: Mask | slice) -> Sparse:
        places = cell_of_group[kept].astype(np.int32), codes[kept].astype(np.int32)
        return Sparse((everyone.units[kept], places), (n_cells, len(outcome.categories)))

    imputed = None if outcome.imputed is None else by_category(outcome.imputed, slice(None))
    if outcome.probabilities is not None:
        imputed = Sparse(one_per_row(cell_of_group, np.ones(len(cell_of_group)), n_cells).T @ outcome.probabilities)
    places = cell[sampled][first], category[sampled][first]
    return Cells(
        variables={variable.name: variable for variable in variables},
        categories=outcome.categories,
        units=sums(cell, groups.population, n_cells),
        inclusion=sums(cell, inclusion.total, n_cells),
        inclusion_squared=None if inclusion.squared is None else sums(cell, inclusion.squared, n_cells),
        sample=Sample(*places, counts, np.array(totals), None if values is None else values[first]),
        pairs=None if cluster is None else count_pairs(cluster, cell, category, groups.units, inclusion.weights),
        clusters=clusters,
        strata=strata,
        known=by_category(outcome.category, outcome.known) if outcome.known.any() else None,
        imputed=imputed,
        is_linked=everyone.is_linked,
        origins=everyone.origins,
    )
