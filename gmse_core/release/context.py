"""What the tables that are released together share: their estimates, their protection, and what they withhold."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gmse_core.arrays import Mask
from gmse_core.cells.data import Cells
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.membership import Domains, all_domains
from gmse_core.domain.periods import named_variables
from gmse_core.model.fitted import Fitted
from gmse_core.release.breakdowns import Tags, tags_of
from gmse_core.release.nesting import Nesting
from gmse_core.release.persons import Persons
from gmse_core.release.protection import Protection, protect_table
from gmse_core.release.stand_ins import StandIns, blur_of, find_stand_ins, told_variables
from gmse_core.table.estimates import Columns, estimate_columns
from gmse_core.table.question import Question, parse_question

Estimates = Callable[[Fitted, Domains, Question], Columns]
# Among more groups than this, the small ones hide each other, and no further ones are looked for to protect them.
# Each variable beyond two makes the search about four times as long, and so divides the limit by that.
_MOST_GROUPS = 20_000


@dataclass(frozen=True, eq=False)
class Context:
    """By default, that of a table which is released alone. All its tables must have the same cells and rules."""

    estimates: Estimates = estimate_columns
    # False where only the statuses of domains are wanted, and no figures.
    with_stand_ins: bool = True
    # What the other tables withhold: their domains, and the cells of those that a filter has cut.
    withheld: Tags = field(default_factory=lambda: np.zeros(0, dtype=np.uint64))
    cut_cells: Mask | None = None
    memo: dict[object, object] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Scope:
    """The tables of the units within one filter."""

    context: Context
    cells: Cells
    where: Filter | None
    persons: Persons
    nesting: Nesting

    @classmethod
    def of(cls, context: Context, cells: Cells, where: Filter | None, persons: Persons) -> "Scope":
        return cls(context, cells, where, persons, Nesting(cells, persons.rules.minimum_units, select(cells, where)))

    def _key(self, names: Sequence[str], persons: Persons) -> tuple[object, ...]:
        where = json.dumps(self.where, default=repr, sort_keys=True) if isinstance(self.where, Mapping) else None
        return frozenset(names), where, persons.key

    def _protect(self, finest: Domains, persons: Persons) -> Protection:
        around = self.nesting.around(finest.by)
        atoms = finest if set(around) == set(finest.by) else all_domains(self.cells, around, self.where)
        return protect_table(list(finest.by), self.nesting, atoms, persons)

    def protection(self, finest: Domains) -> Protection:
        """Of the table that has these domains."""
        key, memo = self._key(list(finest.by), self.persons), self.context.memo
        if not isinstance(found := memo.get(key), Protection):
            found = memo[key] = self._protect(finest, self.persons)
        return found

    def _is_withheld(self, groups: Domains, printed: Tags, in_own_table: bool) -> Mask:
        """Which of these groups are withheld in print; and if asked, which a table of their sizes would withhold."""
        context, tags = self.context, tags_of(groups)
        found = np.isin(tags, np.append(context.withheld, printed))
        if context.cut_cells is not None:
            found |= groups.membership @ (1.0 - context.cut_cells) == 0
        if not in_own_table or len(groups) * 4 ** max(len(groups.by) - 2, 0) > _MOST_GROUPS:
            return found
        plain = replace(self.persons, question=parse_question(self.persons.fitted, estimator="expected"))
        if (own := context.memo.get(key := self._key(list(groups.by), plain))) is None:
            own = context.memo[key] = self._protect(groups, plain).withheld
        return found | np.isin(tags, own.withheld if isinstance(own, Protection) else np.asarray(own))

    def stand_ins(self, domains: Domains, by: Sequence[str], protection: Protection) -> StandIns | None:
        """For the `domains`, which are the cells or a margin of the table `by` these variables."""
        if not (self.context.with_stand_ins and len(domains)):
            return None
        fitted, question, rules = self.persons.fitted, self.persons.question, self.persons.rules
        # With noise, the same units get the same figure in every table, whatever that one withholds.
        printed = protection.withheld[:0] if rules.perturbed else protection.withheld
        tabulated, found = {*rules.tabulated, *named_variables(self.cells, by, self.where)}, []
        if names := [name for name in told_variables(fitted, tabulated) if name not in domains.by]:
            blur = blur_of(fitted, domains, question)
        for name in names:
            groups = all_domains(self.cells, [*domains.by, name], self.where)
            is_withheld = partial(self._is_withheld, groups, printed)
            found.append(find_stand_ins(fitted, domains, groups, name, blur, is_withheld, rules.minimum_units))
        return StandIns.joined(parts) if (parts := list(filter(None, found))) else None
