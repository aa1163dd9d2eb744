"""Find the groups that subtraction gives and that would tell a person's answer, though none is a published domain.

Two withheld areas in which everyone is unemployed are such a group: the margin less the other areas gives their sum.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.release.deviations import ZERO, Deviations, Vector
from gmse_core.release.small_groups import SmallGroups

# A small domain needs no real answer behind it, or at least so many.
FEWEST_ANSWERS = 3
# A search from a new atom, which may have no answer, takes about so many times as long as one from an answered atom.
_COST_OF_NEW = 25


@dataclass(frozen=True, eq=False)
class Answers:
    """What the rules on real answers ask of some sets of units. Every array adds up over disjoint sets."""

    units: Floats
    answers: Floats
    free: Floats  # the units that the rules leave a choice of category
    totals: Floats  # (sets × categories)
    dominant: Floats  # for each category, the share from which it tells a person's answer
    small_domain: int
    # Of a quantity: by how much the largest answers exceed half of the total, as one column.
    outstanding: Floats | None = None

    @property
    def excess(self) -> Floats:
        """(sets × categories): the units beyond the dominant share."""
        return self.totals - np.outer(self.units, self.dominant - 1e-9)

    @property
    def is_few(self) -> Mask:
        return (self.units < self.small_domain) & (self.answers < FEWEST_ANSWERS)

    @property
    def has_answers(self) -> Mask:
        return (self.answers > 0) & (self.free > 0)

    @property
    def is_telling(self) -> Mask:
        return self.has_answers & (self.is_few | (self.excess >= 0).any(axis=1) & (self.units > 0))

    def weights(self, minimum: int) -> Floats:
        """Sizes such that a telling group has under `minimum`, if its parts are all few or nearly dominated."""
        is_near = (self.totals >= np.outer(self.units, 2 * self.dominant - 1)).any(axis=1) & (self.units > 0)
        few = np.where(self.is_few, self.units * (minimum - 1) / max(self.small_domain - 1, 1), np.inf)
        is_near |= self.outstanding is not None and self.outstanding[:, 0] > 0
        return np.maximum(np.where(is_near, 0, few), 0.01)


def telling_groups(deviations: Deviations, answers: Answers, is_atom: Mask, searched: Mask) -> Iterator[Vector]:
    """Groups of the atoms that are withheld so far. The caller must protect each before it asks for the next.

    The `searched` domains were withheld before an earlier call. Their groups are protected, and stay so.
    """
    yield from _with_few_answers(deviations, answers, is_atom, searched)
    for excess in (*answers.excess.T, *(() if answers.outstanding is None else answers.outstanding.T)):
        yield from _with_excess(deviations, answers, is_atom, excess)


def _with_few_answers(deviations: Deviations, answers: Answers, is_atom: Mask, searched: Mask) -> Iterator[Vector]:
    """The groups of under `small_domain` units that hold only one or two real answers."""
    few = np.flatnonzero(is_atom & deviations.withheld & answers.is_few)
    counts = dict(zip(few.tolist(), (answers.answers * answers.has_answers)[few].tolist(), strict=True))
    sizes = dict(zip(few.tolist(), answers.units[few].tolist(), strict=True))
    # Each group that is left has an atom with an answer, and a new one. Starting from either kind finds them all.
    answered, new = few[answers.has_answers[few]], few[~searched[few]]
    starts = (new if _COST_OF_NEW * len(new) < len(answered) else answered).tolist()
    yield from SmallGroups(deviations, sizes, answers.small_domain, False, (counts, FEWEST_ANSWERS)).around(starts)


def _with_excess(deviations: Deviations, answers: Answers, is_atom: Mask, excess: Floats) -> Iterator[Vector]:
    """The groups that one category dominates, until none is left: those whose `excess` adds up to more than zero.

    Protecting a large group withholds a further atom, and the group with that atom is often dominated too. That can
    repeat hundreds of times. So the next search is `near` the last group, which is quick, and then among all atoms.
    """
    near = None
    while (excess[withheld := np.flatnonzero(is_atom & deviations.withheld)] > 0).any():
        atoms, n_deviations, groups = withheld if near is None else near[is_atom[near]], len(deviations.basis), []
        for members, weights in _dominated(deviations, atoms, excess[atoms]):
            if weights @ answers.answers[members] > ZERO and weights @ answers.free[members] > ZERO:
                groups.append(dict(zip(members.tolist(), weights.tolist(), strict=True)))
        yield from groups
        if new := deviations.basis[n_deviations:]:
            near = np.unique([domain for vector in (*groups, *new) for domain in vector])
        elif near is None:
            return
        else:
            near = None


def _dominated(deviations: Deviations, atoms: Ints, excess: Floats) -> list[tuple[Ints, Floats]]:
    """The groups with a positive excess that no deviation changes. To be safe, atoms may count in part."""
    changes = deviations.changes_of(atoms.tolist())
    weights = linprog(-excess, A_eq=changes, b_eq=np.zeros(changes.shape[0]), bounds=(0, 1)).x
    inside = np.flatnonzero(weights > ZERO)
    links = abs(changes[:, inside])
    count, label = connected_components(links.T @ links)
    parts = (inside[label == number] for number in range(count))
    return [(atoms[part], weights[part]) for part in parts if excess[part] @ weights[part] > 0]
