"""Protect a list of tables as one, on top of what each withholds when it is released alone."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Mask, Sparse, one_per_row
from gmse_core.cells.data import Cells
from gmse_core.domain.membership import Domains
from gmse_core.release.breakdowns import Numbering, Tags, add_tags, cell_tags
from gmse_core.release.judged import Judged
from gmse_core.release.persons import Persons, has_answers
from gmse_core.release.protection import Protection
from gmse_core.release.relations import Atoms, find_relations
from gmse_core.release.rules import CONTRADICTED, PROTECTED
from gmse_core.release.suppression import Problem, suppress
from gmse_core.table.question import Question

# The positions of two tables in the list.
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Linked:
    """What a table must do for the others' sake."""

    protected: Mask
    check_failed: Mask
    further: Counter[Pair]  # the domains that it withholds beyond its own, by the two tables that are the cause
    is_search_limited: bool  # whether the tables are so detailed that some groups with real answers were not sought

    def applied(self, table: Judged) -> Judged:
        added = np.maximum(CONTRADICTED * self.check_failed, PROTECTED * self.protected[:, None])
        reasons = np.maximum(table.reasons, added)
        return replace(
            table, protected=self.protected | table.protected, check_failed=self.check_failed, reasons=reasons
        )


def link(
    tables: Sequence[Judged], questions: Sequence[Question], cells: Cells, minimum: int, n_printed: int = 0
) -> list[Linked]:
    """One status for each domain, with no small or telling group in any sum or difference of the tables.

    All were judged on these `cells`, and none is empty. The last `n_printed` tables are in print already. What they
    show protects nothing, and is named as further to withhold only where nothing else would help.
    """
    variables = (cells.variables[name] for table in tables for name in table.by if name != table.crossed)
    finest = max(variables, key=lambda variable: len(variable.levels), default=None)
    areas = np.zeros(len(cells), dtype=int) if finest is None else finest.codes.astype(int)
    causes: dict[int, Pair] = {}
    n_new, is_limited = len(tables) - n_printed, False
    for own in _by_period(tables, cells):
        positions = list(own)
        if len(own) > 1 and min(positions) < n_new:
            protections = list(own.values())
            domains = Numbering([item for table in protections for item in table.breakdowns])
            atoms = Atoms(protections, domains, cells.sizes, areas)
            is_limited |= atoms.are_many and bool(_with_answers(protections))
            found = _withheld(protections, np.array(positions) >= n_new, domains, atoms, minimum)
            causes |= {tag: (positions[first], positions[second]) for tag, (first, second) in found.items()}
    withheld, linked = np.fromiter(causes, np.uint64), []
    failures = _contradicted(tables[:n_new], questions[:n_new])
    for table, failed in zip(tables, [*failures, *(table.check_failed for table in tables[n_new:])], strict=True):
        is_new = np.isin(table.tags, withheld) & ~table.protected
        further = Counter(causes[tag] for tag in np.unique(table.tags[is_new]).tolist())
        linked.append(Linked(table.protected | is_new, failed, further, is_limited))
    return linked


def _by_period(tables: Sequence[Judged], cells: Cells) -> list[dict[int, Protection]]:
    """For each period, the protection of its tables by their positions. Periods share no domain."""
    found: dict[int, dict[int, Protection]] = defaultdict(dict)
    for position, table in enumerate(tables):
        for item in table.protections:
            found[0 if cells.periods is None else int(cells.periods.codes[item.member])][position] = item
    return list(found.values())


def _contradicted(tables: Sequence[Judged], questions: Sequence[Question]) -> list[Mask]:
    """The model check allows for a table's size, so a figure may fail it in one table alone. It then fails in all."""
    keys, failed = [], defaultdict(list)
    for table, question in zip(tables, questions, strict=True):
        merge = np.eye(len(question.columns)) if question.merge is None else question.merge
        # All figures of a quantity share one check.
        columns = merge.T if question.limits is None else np.zeros((len(question.columns), 0))
        keys.append(
            [
                (question.outcome, table.crossed, question.estimator.name, question.among, column.tobytes())
                for column in columns
            ]
        )
        for key, column in zip(keys[-1], table.check_failed.T, strict=True):
            failed[key].append(table.tags[column])
    return [
        table.check_failed
        if table.crossed
        else np.column_stack([np.isin(table.tags, np.concatenate(failed[key])) for key in own])
        for table, own in zip(tables, keys, strict=True)
    ]


def _withheld(
    tables: Sequence[Protection], is_printed: Mask, domains: Numbering, atoms: Atoms, minimum: int
) -> dict[int, Pair]:
    """The tag of each domain that some table would show alone and none may, with the two tables that are the cause."""
    rules = (persons for persons in _with_answers(tables) if not (atoms.are_many and persons.question.among))
    facts = {persons: persons.facts(Domains(atoms.membership, {}, None, ())) for persons in rules}
    of_atoms = filter(None, (persons.answers(item) for persons, item in facts.items()))
    weights = np.min([atoms.sizes, *(item.weights(max(minimum, 2)) for item in of_atoms)], axis=0)
    relations, piece_tags, pieces = _relations(atoms, weights, max(minimum, 2))
    piece_sizes = pieces @ atoms.sizes

    # The pieces become unknowns too, unless they are domains.
    is_new = ~np.isin(piece_tags, domains.tags)
    tags = np.concatenate([domains.tags, piece_tags[is_new]])
    order = np.argsort(tags)
    numbers = np.append(np.arange(len(domains)), order[np.searchsorted(tags, piece_tags, sorter=order)])
    within = domains.equations(*(table.breakdowns for table in tables))
    within.resize((within.shape[0], len(tags)))
    between = relations @ one_per_row(numbers, np.ones(len(numbers)), len(tags))
    between.eliminate_zeros()

    alone = np.array([np.isin(tags, table.withheld) for table in tables])
    listed = np.pad([domains.among(table.listed) for table in tables], ((0, 0), (0, is_new.sum())))
    shown = listed & ~alone
    printed = shown[is_printed].sum(axis=0) > 0
    placed = one_per_row(numbers[len(domains) :], np.ones(len(piece_tags)), len(tags)).T @ pieces
    problem = Problem(
        equations=sparse.vstack([within, between[np.diff(between.indptr) > 0]], format="csr"),
        sizes=np.concatenate([domains.sizes, piece_sizes[is_new]]),
        confidential=alone.max(axis=0) & ~printed,
        unlisted=~listed.max(axis=0),
        settled=printed,
        is_atom=np.isin(tags, piece_tags),
        minimum=minimum,
        atoms_are_known=False,
        answers=tuple(filter(None, (persons.answers(placed @ item) for persons, item in facts.items()))),
    )
    causes = {
        domain: (int(alone[:, domain].argmax()), int(shown[:, domain].argmax()))
        for domain in np.flatnonzero(problem.confidential & shown.any(axis=0)).tolist()
    }
    causes |= {domain: _pair(shown[:, told], alone[:, told]) for domain, told in suppress(problem).items()}
    return {int(tags[domain]): (min(pair), max(pair)) for domain, pair in causes.items()}


def _with_answers(tables: Sequence[Protection]) -> list[Persons]:
    """The rules of each estimator, denominator and range whose figures hold real answers."""
    turns = (turn for table in tables for turn in table.persons.in_turn())
    distinct = {turn.key: turn for turn in turns}
    return [turn for turn in distinct.values() if has_answers(turn.fitted, turn.question.estimator)]


def _pair(shown: Mask, withheld: Mask) -> Pair:
    """From (tables × the domains of a disclosure): the table that shows the most of them, and the best second one.

    That shows the most of the rest, or else withholds what the first would tell.
    """
    first = int(shown.sum(axis=1).argmax())
    rest = shown[:, ~shown[first]].sum(axis=1) + withheld.any(axis=1) / 2 + shown.any(axis=1) / 4
    rest[first] = -1
    return first, int(rest.argmax())


def _relations(atoms: Atoms, weights: Floats, minimum: int) -> tuple[Sparse, Tags, Sparse]:
    """The equations between the tables, over the domains and then some *pieces*; and each piece's tag and atoms.

    A piece is those of the atoms that are left which no equation tells apart.
    """
    relations, left, parts = find_relations(atoms, weights, minimum)
    parts = Sparse(parts.T)
    lengths = np.diff(parts.indptr)
    entries = cell_tags(cell_tags(parts.indices) + (parts.data * 1e6).round().astype(np.int64).view(np.uint64))
    columns = add_tags(np.repeat(np.arange(len(left)), lengths), entries, len(left))
    _, member, piece = np.unique(columns, return_index=True, return_inverse=True)
    tags = add_tags(piece, atoms.tags[left], len(member))
    members = Sparse((np.ones(len(left)), (piece, left)), (len(member), len(atoms.sizes)))
    is_used = lengths[member] > 0
    return sparse.hstack([relations, -parts[member[is_used]].T], format="csr"), tags[is_used], members[is_used]
