"""Protect one table together with all the coarser ones: its margins, and those of the variables that its own nest in.

Tables are settled from the coarsest down, and a finer one keeps what they have decided. So a domain has one status
in every table, whichever of them is asked for.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, group
from gmse_core.domain.membership import Domains
from gmse_core.release.breakdowns import Breakdown, Numbering, Tags, add_tags, tags_of
from gmse_core.release.nesting import Names, Nesting
from gmse_core.release.persons import Persons
from gmse_core.release.suppression import Problem, suppress


@dataclass(frozen=True, eq=False)
class Protection:
    """What one table withholds when it is released alone, and what `linking` needs to protect it with others."""

    withheld: Tags
    listed: list[Breakdown]  # the table, its margins and the coarser tables
    breakdowns: list[Breakdown]  # those, and the parts of areas that nest only in part
    finest_of_cell: Ints  # the finest domain that holds each cell; one past the last outside the filter
    persons: Persons

    def cells_in(self, tags: Tags) -> Mask:
        """The cells of those of its domains that have one of these tags."""
        inside = np.any([np.isin(item.tags, tags)[item.domain] for item in self.listed], axis=0)
        return np.append(inside, False)[self.finest_of_cell]

    @property
    def member(self) -> int:
        """One of the table's cells."""
        return int(self.finest_of_cell.argmin())


def protect_table(
    by: Collection[str], nesting: Nesting, finest: Domains, persons: Persons, forced: Tags | None = None
) -> Protection:
    """The protection of the table of these variables, margins included.

    `finest` crosses them with the variables `around` them. The domains with the `forced` tags are withheld in any case.
    """
    tags, membership = tags_of(finest), finest.membership
    of_cell = np.full(membership.shape[1], len(finest), dtype=np.int32)
    of_cell[membership.indices] = np.repeat(np.arange(len(finest), dtype=np.int32), np.diff(membership.indptr))
    if not len(finest):
        return Protection(tags, [], [], of_cell, persons)
    variables = [name for name in nesting.order if name in finest.by]
    hierarchy = _Hierarchy(nesting, variables)

    def breakdown_for(persons: Persons, facts: Floats, names: Names) -> Breakdown:
        domain, member = group([finest.by[name].codes for name in variables if name in names], len(finest))
        own = persons.added(facts, domain, len(member))
        return Breakdown(names, domain, member, add_tags(domain, tags, len(member)), own, persons.is_primary(own))

    settled: dict[Names, Tags] = {}
    own, turns = hierarchy.closed(by), persons.in_turn()  # a table of rates starts from what its totals withhold
    breakdowns = [cache(partial(breakdown_for, turn, turn.facts(finest))) for turn in turns]
    for turn, breakdown in zip(turns, breakdowns, strict=True):
        for names in hierarchy.up_to(own):
            tables = hierarchy.up_to(names)
            decided = [settled[other] for other in tables if other in settled]
            if forced is not None:
                decided += [np.intersect1d(forced, breakdown(other).tags) for other in tables]
            atoms = breakdown(hierarchy.crossed(names))
            settled[names] = _settle(list(map(breakdown, tables)), atoms, decided, turn)
    listed, atoms = list(map(breakdowns[0], hierarchy.up_to(own))), breakdowns[0](hierarchy.crossed(own))
    return Protection(settled[own], listed, list(dict.fromkeys([*listed, atoms])), of_cell, persons)


def _settle(listed: list[Breakdown], atoms: Breakdown, decided: list[Tags], persons: Persons) -> Tags:
    """All that the last of these breakdowns withholds, in itself and in the others, which have `decided` their part.

    Where a variable nests only in part, the `atoms` are finer than any of them: the parts of an area in each region.
    """
    breakdowns = list(dict.fromkeys([*listed, atoms]))
    required = np.concatenate([*decided, *(item.tags[item.is_primary] for item in breakdowns)])
    if not len(required):
        return required
    domains = Numbering(breakdowns)
    # A denominator is an estimate, and may be nothing. Such a domain neither needs protection nor gives any.
    has_units, equations = domains.sizes > 0, domains.equations(breakdowns)
    equations.data *= has_units[equations.indices]
    equations.eliminate_zeros()
    facts = np.zeros((len(domains), atoms.facts.shape[1]))
    facts[domains.numbers[atoms]] = atoms.facts
    problem = Problem(
        equations=equations,
        sizes=np.maximum(np.floor(domains.sizes + 1e-6), 1),
        confidential=np.isin(domains.tags, required) & has_units,
        unlisted=~domains.among(listed) & has_units,
        settled=domains.among(listed[:-1]),
        is_atom=domains.among([atoms]),
        minimum=persons.rules.minimum_units,
        answers=tuple(filter(None, [persons.answers(facts)])),
    )
    return np.union1d(required, domains.tags[list(suppress(problem))])


class _Hierarchy:
    """The tables of some variables, in the order in which they are settled. Each is named by its `closed` variables."""

    def __init__(self, nesting: Nesting, variables: list[str]) -> None:
        self._variables = variables
        self._above = {name: nesting.above(name).intersection(variables) for name in variables}
        self._wholly_above = {name: nesting.wholly_above(name).intersection(variables) for name in variables}
        subsets = (subset for size in range(len(variables) + 1) for subset in combinations(variables, size))
        self._turns = {names: self._turn(names) for names in set(map(self.closed, subsets))}
        self.tables = sorted(self._turns, key=self._turns.__getitem__)

    def closed(self, names: Collection[str]) -> Names:
        """These variables, and all that they wholly nest in. Those divide no domain further."""
        return frozenset(other for name in names for other in self._wholly_above.get(name, ()))

    def crossed(self, names: Names) -> Names:
        """These variables, and all that they nest in, also in part."""
        return self.closed(names.union(*(self._above[name] for name in names)))

    def up_to(self, names: Names) -> list[Names]:
        """The tables that this one is protected against, and last itself."""
        crossed = self.crossed(names)
        return [other for other in self.tables[: self.tables.index(names) + 1] if other <= crossed]

    def _turn(self, names: Names) -> tuple[list[int], int, list[int]]:
        """Tables go by their finest variables: area comes before area × region, and that before area × gender."""
        above = frozenset[str]().union(*(self._above[name] for name in names))
        ranks = sorted(map(self._variables.index, names), reverse=True)
        return [rank for rank in ranks if self._variables[rank] not in above], len(ranks), ranks
