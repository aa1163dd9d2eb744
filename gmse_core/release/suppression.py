"""Secondary suppression: withhold further domains until no withheld size and no small group can be worked out."""

import heapq
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, Sparse
from gmse_core.lazy import lazy
from gmse_core.release.answers import Answers, telling_groups
from gmse_core.release.deviations import ZERO, Deviations, Vector, plus
from gmse_core.release.small_groups import SmallGroups

# The search for a cheap deviation tries so many domains at each step, and takes so many steps at most.
_CANDIDATES, _MOST_STEPS = 20, 30


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays run over distinct sets of units, here all called domains."""

    equations: Sparse  # (equations × domains), whose product with the sizes is zero
    sizes: Floats
    confidential: Mask  # withheld from the start, and to be protected
    unlisted: Mask  # in no table, so neither published nor in need of protection
    settled: Mask  # published elsewhere, so withheld only where nothing else helps
    is_atom: Mask  # disjoint, and every small group that the tables could tell is a union of these
    minimum: int
    atoms_are_known: bool = True  # whether a reader can tell which atoms have a unit
    answers: tuple[Answers, ...] = ()  # of the atoms, for each kind of figure that holds real answers


def suppress(problem: Problem) -> dict[int, Ints]:
    """The further domains to withhold, each with the domains of the disclosure that it prevents.

    The choice is greedy: few domains, and small ones.
    """
    suppressor = _Suppressor(problem)
    deviations = suppressor.deviations
    for domain in _largest_first(problem, problem.confidential):
        suppressor.protect({domain: 1.0})
    is_small = problem.is_atom & (problem.sizes < max(problem.minimum, 2))
    small = np.flatnonzero(is_small & (problem.confidential | problem.unlisted))
    atoms = dict(zip(small.tolist(), problem.sizes[small].tolist(), strict=True))
    for group in SmallGroups(deviations, atoms, problem.minimum, problem.atoms_are_known):
        suppressor.protect(group)
    searched = np.zeros_like(deviations.withheld)
    # An atom that a search withholds may form new groups, so search again until there is no such atom.
    while problem.answers and (problem.is_atom & deviations.withheld & ~searched).any():
        withheld = deviations.withheld.copy()
        for answers in problem.answers:
            for group in telling_groups(deviations, answers, problem.is_atom, searched):
                suppressor.protect(group)
        searched = withheld
    # A domain that ended up in no deviation follows from the others, so publishing it tells nothing new.
    further = np.flatnonzero(deviations.withheld & ~problem.confidential & ~problem.unlisted)
    return {domain: suppressor.causes[domain] for domain in further.tolist() if deviations.changes.get(domain)}


def _largest_first(problem: Problem, domains: Mask) -> list[int]:
    chosen = np.flatnonzero(domains)
    return chosen[np.argsort(-problem.sizes[chosen], kind="stable")].tolist()


def _withholding(problem: Problem, domains: Mask) -> Deviations:
    deviations = Deviations(problem.equations)
    for domain in _largest_first(problem, domains):
        deviations.withhold(domain)
    return deviations


class _Suppressor:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.deviations = _withholding(problem, problem.confidential | problem.unlisted)
        self.causes: dict[int, Ints] = {}

    @lazy
    def _at_most(self) -> Deviations:
        """The deviations if all were withheld that is not settled."""
        return _withholding(self.problem, self.deviations.withheld | ~self.problem.settled)

    def protect(self, target: Vector) -> None:
        """Withhold domains until a deviation changes this sum of sizes."""
        if self.deviations.protects(target):
            return
        is_free, cause = ~self.problem.settled, np.append(list(target), self.deviations.formula(target)[0])
        while not self.deviations.protects(target):
            chosen = self._cheapest(self.deviations, target, is_free)
            if not chosen and (is_free.all() or self._at_most.protects(target)):
                chosen = self._any_part(self.deviations, target, is_free)
            elif not chosen:
                chosen = self._cheapest(self._at_most, target, ~is_free) or self._any_part(
                    self._at_most, target, ~is_free
                )
                for domain in chosen:
                    self._at_most.withhold(domain)
            for domain in chosen:
                self.deviations.withhold(domain)
                self.causes[domain] = cause

    def _ranked(self, deviations: Deviations, domains: Ints, allowed: Mask) -> list[int]:
        """The best few to withhold: those whose margins hold withheld domains already, and then the smallest."""
        domains = domains[allowed[domains]]
        order = np.lexsort([domains, self.problem.sizes[domains], deviations.untouched[domains]])
        return domains[order[:_CANDIDATES]].tolist()

    def _any_part(self, deviations: Deviations, target: Vector, allowed: Mask) -> list[int]:
        """One domain of the formula that gives the target away. That spoils this formula, but may leave another."""
        return self._ranked(deviations, deviations.formula(target)[0], allowed)[:1]

    def _cheapest(self, deviations: Deviations, target: Vector, allowed: Mask) -> list[int]:
        """A few domains that complete a deviation of the target, or none if the search gives up.

        It starts by raising a domain of the target's formula. That upsets some equations, so each step adds a domain
        that restores one. The trial that has upset the fewest goes on first.
        """
        formula, coefficients = deviations.formula(target)
        effect, imbalance = dict(zip(formula.tolist(), coefficients.tolist(), strict=True)), cache(deviations.imbalance)
        # A trial has its rank, its domains, the slacks that it still needs, and its change of the target.
        trials: list[tuple[tuple[float, int], list[int], Vector, float]] = [((0, 0), [], {}, 0.0)]
        turns = count(1)
        for _ in range(_MOST_STEPS):
            if not trials:
                break
            _, chosen, slacks, change = heapq.heappop(trials)
            slack = min(slacks, key=deviations.reach, default=None)
            options = formula if slack is None else deviations.formula({slack: 1.0})[0]
            for domain in self._ranked(deviations, options, allowed):
                step = 1.0 if slack is None else -slacks[slack] / imbalance(domain)[slack]
                changed = change + step * effect.get(domain, 0.0)
                if domain in chosen or abs(changed) < ZERO:
                    continue
                if not (left := plus(dict(slacks), imbalance(domain), step)):
                    return [*chosen, domain]
                heapq.heappush(trials, ((len(left) + len(chosen) / 2, next(turns)), [*chosen, domain], left, changed))
        return []
