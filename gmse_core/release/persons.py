"""Where figures that contain real answers would tell a person's category."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.domain.membership import Domains
from gmse_core.model.fitted import Fitted
from gmse_core.release.answers import Answers
from gmse_core.release.rules import Rules
from gmse_core.table.estimates import stacked
from gmse_core.table.estimators import Estimator
from gmse_core.table.intervals import is_zero
from gmse_core.table.question import Question


def has_answers(fitted: Fitted, estimator: Estimator) -> bool:
    return estimator.holds_answers or fitted.cells.known is not None


def category_totals(fitted: Fitted, domains: Domains, question: Question) -> Floats:
    """The estimator's total of each single category, (domains × categories)."""
    single = replace(question.totals(), merge=None)
    totals: Floats = stacked(fitted, domains, single, lambda _, estimation: {"totals": estimation.estimate})["totals"]
    return totals


@dataclass(frozen=True, eq=False)
class Persons:
    """The rules on a domain's units. For a rate, those are the units of its denominator."""

    fitted: Fitted
    question: Question
    rules: Rules

    def in_turn(self) -> list["Persons"]:
        """A rate would tell of a domain whose totals are withheld, so it is held to their rules first."""
        return [replace(self, question=self.question.totals()), self] if self.question.among else [self]

    @property
    def _counted(self) -> Mask:
        """The categories whose units count."""
        among = self.question.denominator
        return np.ones(len(self.fitted.cells.categories), dtype=bool) if among is None else among > 0

    def facts(self, domains: Domains) -> Floats:
        """Of each domain: its units; then its real answers, its units that the rules leave a choice, and its totals."""
        cells, estimator, counted = self.fitted.cells, self.question.estimator, self._counted
        units, with_answers = (domains.membership @ cells.sizes)[:, None], has_answers(self.fitted, estimator)
        if not with_answers and counted.all():
            return units
        totals = category_totals(self.fitted, domains, self.question)[:, counted]
        if not counted.all():
            denominator = totals.sum(axis=1, keepdims=True)
            units = np.where(is_zero(denominator, units), 0, denominator)
        if not with_answers:
            return units
        answers = cells.counts @ (counted * 1.0) * estimator.holds_answers
        answers = answers + (0 if cells.known is None else cells.known @ (counted * 1.0))
        free = cells.sizes if cells.allowed is None else cells.sizes * (cells.allowed[:, counted].sum(axis=1) > 1)
        return np.column_stack([units, domains.membership @ answers, domains.membership @ free, totals])

    def answers(self, facts: Floats) -> Answers | None:
        """From `facts`, or from sums of them. None where the figures hold no real answers."""
        if facts.shape[1] == 1:
            return None
        cells = self.fitted.cells
        # What nearly everyone has tells nothing of a person, so the rest must also be under half of the usual.
        usual = cells.counts.sum(axis=0) * cells.units.sum() / cells.sample_size
        usual = (usual + (0 if cells.known is None else cells.known.sum(axis=0)))[self._counted]
        dominant = np.maximum(self.rules.dominant_share, (1 + divide(usual, usual.sum())) / 2)
        return Answers(facts[:, 0], facts[:, 1], facts[:, 2], facts[:, 3:], dominant, self.rules.small_domain_units)

    def is_primary(self, facts: Floats) -> Mask:
        """Which domains are confidential in themselves: too small, or their figures tell a person's category."""
        # An empty denominator has no rate to protect.
        is_small = (facts[:, 0] > 0) & (facts[:, 0] < self.rules.minimum_units - 1e-6)
        return is_small if (answers := self.answers(facts)) is None else is_small | answers.is_telling
