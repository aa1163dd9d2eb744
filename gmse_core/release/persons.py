"""Where figures that contain real answers would tell a person's category."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask, divide, one_per_row
from gmse_core.cells.data import Cells
from gmse_core.domain.membership import Domains
from gmse_core.model.bands import Limits
from gmse_core.model.fitted import Fitted
from gmse_core.release import largest
from gmse_core.release.answers import Answers
from gmse_core.release.rules import Rules
from gmse_core.table.estimates import group_sizes, groups_of, stacked
from gmse_core.table.estimators import Estimator
from gmse_core.table.intervals import is_zero
from gmse_core.table.question import Question, parse_question


def has_answers(fitted: Fitted, estimator: Estimator) -> bool:
    return estimator.holds_answers or fitted.cells.known is not None


def category_totals(fitted: Fitted, domains: Domains, question: Question) -> Floats:
    """The estimator's total of each single category, (domains × categories)."""
    return _totals(fitted, domains, question.single())


def _totals(fitted: Fitted, domains: Domains, question: Question) -> Floats:
    found = stacked(fitted, domains, question, lambda _, estimation: {"totals": question.measure(estimation).totals})
    return np.asarray(found["totals"])


@dataclass(frozen=True, eq=False)
class Persons:
    """The rules on a domain's units. For a rate, those are the units of its denominator."""

    fitted: Fitted
    question: Question
    rules: Rules

    def in_turn(self) -> list["Persons"]:
        """A rate or a range would tell of a domain whose totals are withheld, so it is held to their rules first."""
        if not (self.question.among or self._ranges):
            return [self]
        return [replace(self, question=self._plain), self]

    @property
    def key(self) -> tuple[object, ...]:
        """The same wherever the rules ask the same of a domain."""
        return self.question.outcome, self.question.estimator.name, self.question.among, self._ranges

    @property
    def _plain(self) -> Question:
        return parse_question(self.fitted, estimator=self.question.estimator.name)

    @property
    def _ranges(self) -> Limits:
        return () if self.question.is_median else self.question.limits or ()

    @property
    def _counted(self) -> Mask:
        """The categories whose units count."""
        among = self.question.denominator
        return np.ones(len(self.fitted.cells.categories), dtype=bool) if among is None else among > 0

    def facts(self, domains: Domains) -> Floats:
        """Of each domain: its units; then its real answers, its units that the rules leave a choice, and its totals.

        A quantity's totals are those of its bands and its ranges, and the facts of its `largest` answers follow.
        """
        cells, estimator, counted = self.fitted.cells, self.question.estimator, self._counted
        units, with_answers = (domains.membership @ cells.sizes)[:, None], has_answers(self.fitted, estimator)
        if domains.crossed:
            sizes = group_sizes(self.fitted, domains, self.question)
            units = np.where(is_zero(sizes, units), 0, sizes)
        if not with_answers and counted.all():
            return units
        totals = category_totals(self.fitted, domains, self.question)[:, counted]
        if not counted.all():
            denominator = totals.sum(axis=1, keepdims=True)
            units = np.where(is_zero(denominator, units), 0, denominator)
        if not with_answers:
            return units
        answers = domains.membership @ self._answers(cells, counted.astype(np.float64))
        for rows, group in groups_of(self.fitted, domains) if domains.crossed else ():
            answers[rows] = domains.membership[rows] @ self._answers(
                group.pair.cells, group.spread(counted[:, None].astype(np.float64))[:, 0]
            )
        free = cells.sizes if cells.allowed is None else cells.sizes * (cells.allowed[:, counted].sum(axis=1) > 1)
        found = [units, answers, domains.membership @ free, totals]
        if self._ranges:
            found.append(_totals(self.fitted, domains, self.question.totals()))
        if self.fitted.project.has_quantity:
            found.append(largest.facts_of(self.fitted, domains, _totals(self.fitted, domains, self._plain)[:, 0]))
        return np.column_stack(found)

    def _answers(self, cells: Cells, counted: Floats) -> Floats:
        """Each cell's real answers in these categories."""
        sampled = cells.counts @ counted * self.question.estimator.holds_answers
        return np.asarray(sampled + (0 if cells.known is None else cells.known @ counted))

    def added(self, facts: Floats, union: Ints, n_unions: int) -> Floats:
        """The facts of unions of disjoint domains. `union` has that of each domain."""
        found = one_per_row(union, np.ones(len(union)), n_unions).T @ facts
        if self.fitted.project.has_quantity:
            last = slice(-largest.N_FACTS, None)
            found[:, last] = largest.of_unions(found[:, last], facts[:, last], union)
        return found

    def answers(self, facts: Floats) -> Answers | None:
        """From `facts`, or from sums of them. None where the figures hold no real answers."""
        if facts.shape[1] == 1:
            return None
        cells = self.fitted.cells
        # What nearly everyone has tells nothing of a person, so the rest must also be under half of the usual.
        usual = cells.counts.sum(axis=0) * cells.units.sum() / cells.sample_size
        usual = (usual + (0 if cells.known is None else cells.known.sum(axis=0)))[self._counted]
        usual = divide(usual, usual.sum())
        usual = np.append(usual, usual @ np.asarray(self.question.merge)) if self._ranges else usual
        dominant, totals = np.maximum(self.rules.dominant_share, (1 + usual) / 2), facts[:, 3 : 3 + len(usual)]
        outstanding = facts[:, -1:] if self.fitted.project.has_quantity else None
        return Answers(
            facts[:, 0], facts[:, 1], facts[:, 2], totals, dominant, self.rules.small_domain_units, outstanding
        )

    def is_primary(self, facts: Floats) -> Mask:
        """Which domains are confidential in themselves: too small, or their figures tell a person's category."""
        # An empty denominator has no rate to protect.
        is_small = (facts[:, 0] > 0) & (facts[:, 0] < self.rules.minimum_units - 1e-6)
        if self.fitted.project.has_quantity:
            is_small |= largest.is_dominated(facts[:, -largest.N_FACTS :])
        return is_small if (answers := self.answers(facts)) is None else is_small | answers.is_telling
