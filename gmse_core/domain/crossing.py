"""The domains of a cross-table: sets of the register's cells, each with some categories of another outcome."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Mask
from gmse_core.cells.data import Variable, Variables
from gmse_core.domain.filters import Filter, is_operator, select
from gmse_core.domain.membership import EMPTY, Crossed, Domains, Label, build_domains, check_rows_limit, listed
from gmse_core.domain.periods import names_variable
from gmse_core.errors import GmseError, quoted
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress


def crossing_of(fitted: Fitted, by: Sequence[str] | str | None, *filters: Filter | None) -> "Crossing | None":
    """None unless the question names another outcome."""
    outcomes, by = fitted.outcomes.project.outcomes if fitted.outcomes else (), listed(by)
    named = [fitted.variable(name) for name in outcomes if name in by or any(names_variable(f, name) for f in filters)]
    if len(named) > 1:
        raise GmseError(
            f"This question crosses three outcomes, {quoted([fitted.project.outcome, *(item.name for item in named)])},"
            " and two can be crossed. Take one out of the breakdown or the filter."
        )
    return Crossing(fitted, named[0]) if named else None


def fit_crossing(fitted: Fitted, progress: Progress, by: Sequence[str], *filters: Filter | None) -> None:
    """Fit the models that a question's cross-table needs, with progress. Otherwise its first table fits them."""
    if fitted.outcomes and (crossing := crossing_of(fitted, by, *filters)):
        fitted.of_outcome(crossing.other.name, progress)
        fitted.outcomes.fit(fitted.outcomes.pair(fitted.project.outcome, crossing.other.name), progress)


def register_filter(fitted: Fitted, where: Filter | None) -> Filter | None:
    """The filter without its conditions on another outcome."""
    crossing = crossing_of(fitted, None, where)
    return crossing.split(where)[0] if crossing else where


def domains_of(
    fitted: Fitted, by: Sequence[str] | str | None, where: Filter | None, named: Mapping[str, Filter] | None = None
) -> Domains:
    """As `build_domains`, where the breakdown and the filters may also name another outcome."""
    crossing = crossing_of(fitted, by, where, *(named.values() if isinstance(named, Mapping) else ()))
    return crossing.domains(listed(by), where, named) if crossing else build_domains(fitted.cells, by, where, named)


@dataclass(frozen=True, eq=False)
class Crossing:
    fitted: Fitted
    other: Variable  # its levels are its categories

    def __post_init__(self) -> None:
        assert self.fitted.outcomes is not None
        self.fitted.outcomes.pair(self.fitted.project.outcome, self.other.name)

    def without(self, by: Sequence[str]) -> list[str]:
        return [name for name in by if name != self.other.name]

    def split(self, where: Filter | None) -> tuple[Filter | None, Mask]:
        """A filter's conditions on the register, and the other outcome's categories that pass it."""
        name, kept, passing = self.other.name, [], np.ones(len(self.other.levels), dtype=bool)
        if not names_variable(where, name):
            return where, passing
        for part in _conditions(where or {}):
            if not names_variable(part, name):
                kept.append(part)
            elif any(names_variable(part, variable) for variable in self.fitted.cells.variables):
                raise GmseError(
                    f"'{name}' is an outcome, so a filter can join it to other variables only by 'and'. Ask for the "
                    "parts of this filter one at a time."
                )
            else:
                passing &= select(Variables({name: self.other}, len(passing)), part)
        return {"and": kept} if kept else None, passing

    def domains(self, by: Sequence[str], where: Filter | None, named: Mapping[str, Filter] | None = None) -> Domains:
        where, passing = self.split(where)
        parts = {name: self.split(item) for name, item in named.items()} if isinstance(named, Mapping) else {}
        named = {name: own or {} for name, (own, _) in parts.items()} or named
        plain = build_domains(self.fitted.cells, self.without(by), where, named)
        own = np.array([item for _, item in parts.values()])[plain.names.codes] if plain.names else True
        return self.expanded(plain, by, np.broadcast_to(passing & own, (len(plain), len(passing))))

    def expanded(self, plain: Domains, by: Sequence[str], members: Mask) -> Domains:
        """The register's domains with these categories each; or if the other outcome is in `by`, with each in turn."""
        name, labels = self.other.name, dict(plain.by)
        if name in by:
            row, level = np.nonzero(members)
            members = np.eye(members.shape[1], dtype=bool)[level]
        else:
            row = np.flatnonzero(members.any(axis=1))
            members, level = members[row], 0 * row
        check_rows_limit(len(row) * len(self.fitted.cells.categories))
        labels = {key: Label(label.levels, label.codes[row]) for key, label in labels.items()}
        labels = {key: labels.get(key) or Label(self.other.levels, level) for key in by}
        keys = [*([plain.names.codes[row]] if plain.names else []), *(label.codes for label in labels.values())]
        order = np.lexsort(keys[::-1]) if keys else np.arange(len(row))
        labels = {key: Label(label.levels, label.codes[order]) for key, label in labels.items()}
        empty = [EMPTY] * bool(len(plain) and not len(row))
        found = plain.at(row[order])
        return replace(found, by=labels, notices=(*plain.notices, *empty), crossed=Crossed(name, members[order]))


def _conditions(where: Filter, depth: int = 0) -> Iterator[Filter]:
    """The parts of a filter that must all hold."""
    for key, value in where.items():
        if (
            is_operator(key, value)
            and depth < limits.FILTER_DEPTH
            and (key == "and" or (key == "or" and len(value) == 1))
        ):
            for part in value:
                yield from _conditions(part, depth + 1)
        else:
            yield {key: value}
