"""The units that have some categories of another outcome, as one outcome sees them in a cross-table.

A third model has the pairs of the two outcomes' categories as its own, and gives m and s². Each cell's pairs are raked
to both outcomes' own estimates, so that crossed cells add up to their tables. The distance moved counts in the error.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, one_per_row
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.parallel import filled
from gmse_core.table.estimators import Estimator, estimator_of
from gmse_core.table.posterior import Posterior

_SWEEPS = 30
# A pair that the sample never shows keeps this share of what it would have by independence, so that margins can be met.
_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Group:
    own: Fitted
    other: Fitted
    pair: Fitted
    is_first: bool  # whether the own outcome comes first in the pair
    levels: Floats  # 1 for each of the other outcome's categories that is in the group

    @classmethod
    def of(cls, own: Fitted, other: str, levels: Floats) -> "Group":
        assert own.outcomes is not None
        names = own.outcomes.pair(own.project.outcome, other)
        return cls(own, own.of_outcome(other), own.outcomes.fit(names), names[1] == other, levels * 1.0)

    def spread(self, merge: Floats | None) -> Floats:
        """b over the pairs of categories, from b over the own ones. It is 0 outside the group."""
        merge = np.eye(len(self.own.cells.categories)) if merge is None else merge
        sides = (merge, self.levels[:, None]) if self.is_first else (self.levels[:, None], merge)
        return np.kron(*sides).astype(np.float64)

    @lazy
    def answers(self) -> tuple[Ints, Ints]:
        """The own and the other category of each of the pair's sample entries."""
        category, widths = (
            self.pair.cells.sample.category,
            [len(item.cells.categories) for item in (self.own, self.other)],
        )
        first, second = np.divmod(category, widths[self.is_first])
        return (first, second) if self.is_first else (second, first)

    def other_estimator(self, own: Estimator) -> Estimator:
        project = self.other.project
        return estimator_of(project, own.name if own.name in project.estimators else "multilevel")

    def estimator(self, own: Estimator) -> Estimator:
        """The own outcome's estimator, for the pairs."""
        other = self.other_estimator(own)
        keeps_sample, counts = own.keeps_sample and other.keeps_sample, self.counts(own)
        return replace(
            own,
            estimate=lambda posterior: posterior.contrast.merged(posterior.contrast.weights @ counts),
            keeps_sample=keeps_sample,
            own_part=own.own_part or (None if own.has_papers_cv else "error_margins"),
            is_bound=False,
        )

    def counts(self, own: Estimator) -> Floats:
        """The estimated units of each cell and pair of categories."""
        sides = [(self.own, own), (self.other, self.other_estimator(own))][:: 1 if self.is_first else -1]
        return self.pair.model.memo.once(tuple(item.name for _, item in sides), lambda: _raked(self.pair, sides))

    def sizes(self, own: Estimator) -> Floats:
        """The group's estimated units in each cell."""
        return cell_counts(self.other, self.other_estimator(own)) @ self.levels


def cell_counts(fitted: Fitted, estimator: Estimator) -> Floats:
    """An estimator's units in each cell and category."""
    size = len(fitted.cells)
    each = Contrast(one_per_row(np.arange(size), np.ones(size), size))
    return fitted.model.memo.once(("cells", estimator.name), lambda: estimator.estimate(Posterior(fitted, each)))


def _raked(pair: Fitted, sides: list[tuple[Fitted, Estimator]]) -> Floats:
    cells, estimators = pair.cells, [estimator for _, estimator in sides]
    if cells.imputed is not None and all(item.counts_column for item in estimators):
        return np.asarray(cells.imputed.toarray())
    first, second = (cell_counts(*side) for side in sides)
    fixed = cells.answers * float(all(item.keeps_sample for item in estimators))
    fixed = fixed if cells.known is None else fixed + cells.known
    is_papers, pattern = all(item.has_papers_cv for item in estimators), pair.model.design.pattern_of_cell
    shares = pair.model.probabilities if is_papers else pair.multilevel.probabilities

    def part(rows: slice) -> Floats:
        given = fixed[rows].toarray().reshape(-1, first.shape[1], second.shape[1])
        margins = (np.maximum(own[rows] - given.sum(axis=axis), 0) for own, axis in ((first, 2), (second, 1)))
        seed = shares[pattern[rows] if is_papers else rows].reshape(given.shape)
        return (given + _fitted_to(seed, *margins)).reshape(len(given), -1)

    return filled(part, len(cells), len(cells.categories))


def _fitted_to(seed: Floats, first: Floats, second: Floats) -> Floats:
    """Tables with these two margins, (cells × first × second), by iterative proportional fitting.

    What the sweeps leave is then spread as if the two were independent, which meets both margins exactly.
    """
    size = np.maximum(first.sum(axis=1), 1e-300)[:, None, None]
    seed, down = seed + _FLOOR * (first[:, :, None] / size) * (second[:, None, :] / size), np.ones(second.shape)
    for _ in range(_SWEEPS):
        across = divide(first, np.einsum("cab,cb->ca", seed, down))
        down = divide(second, np.einsum("cab,ca->cb", seed, across))
    across = np.minimum(across, divide(first, np.einsum("cab,cb->ca", seed, down)))
    table = seed * across[:, :, None] * down[:, None, :]
    short, other = np.maximum(first - table.sum(axis=2), 0), np.maximum(second - table.sum(axis=1), 0)
    return table + short[:, :, None] * divide(other, other.sum(axis=1, keepdims=True))[:, None, :]
