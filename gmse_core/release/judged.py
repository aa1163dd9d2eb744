"""A judged table with all its margins. It still holds withheld figures: `publishing` removes them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.release.breakdowns import Tags
from gmse_core.release.nesting import Names
from gmse_core.release.protection import Protection
from gmse_core.release.rules import CAUTION, STATUS_OF_REASON

TOTAL = -1


@dataclass(frozen=True, eq=False)
class Judged:
    """Arrays run over domains, margins included, then over categories."""

    by: tuple[str, ...]
    above: Mapping[str, Names]  # those of `by` that each wholly nests in
    codes: Ints  # (domains × by), with TOTAL in margins
    units: Floats  # for a rate, those of its denominator
    sizes: Floats  # with any noise, before rounding
    size_cv: Floats  # from noise and rounding; in a cross-table also from its estimate
    size_limits: Floats  # (domains × 2)
    figures: dict[str, Floats]  # before rounding, which the CV counts already
    added_cv: Floats  # the part of that CV that comes from noise, stand-ins and rounding
    check_failed: Mask
    protected: Mask
    tags: Tags  # in a cross-table, those of the register's own domains, whatever the other outcome
    protections: tuple[Protection, ...]  # of the table alone, in each of its periods
    reasons: Ints
    multilevel_gain: float  # in the inner cells; 0 where that estimate is no alternative
    notices: tuple[str, ...]  # for the office, not for the public
    is_moved: Mask  # whether a domain's estimates have stand-ins, so as not to tell a withheld size
    crossed: str | None = None  # the other outcome of a cross-table

    @property
    def has_stand_ins(self) -> bool:
        return bool((self.is_moved & ~self.protected).any())

    def withheld(self, protected: Mask) -> Tags:
        """The tags of the register's domains that have no row but those that are `protected`."""
        return np.setdiff1d(self.tags[protected], self.tags[~protected])

    @property
    def statuses(self) -> Ints:
        return STATUS_OF_REASON[self.reasons]

    @property
    def inner(self) -> Mask:
        return np.asarray((self.codes != TOTAL).all(axis=1))

    def publishable(self) -> tuple[float, float]:
        """The share of the inner cells that carry a figure, and of the population that is in those cells."""
        shown, people = self.statuses[self.inner] <= CAUTION, self.figures["total"][self.inner]
        return float(shown.sum() / max(shown.size, 1)), float(people[shown].sum() / max(people.sum(), 1e-12))


def in_order(codes: Ints) -> Ints:
    """The order of the domains, with each margin after its parts."""
    return np.lexsort(np.where(codes == TOTAL, 2**31, codes).T[::-1]) if codes.shape[1] else np.arange(len(codes))
