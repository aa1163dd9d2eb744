"""The effects of all splits together. An area that is high in one split tends to be high in the others.

A level's effects in any two splits have the correlation ρ, so each split borrows from the sample of the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from gmse_core.arrays import Floats, sums
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.hessian import Hessian
from gmse_core.model.multilevel.mode import Split
from gmse_core.model.multilevel.variances import Evidence
from gmse_core.model.newton import Minimum, Point, Solver, minimise
from gmse_core.parallel import Mapper

# The prior of ρ is normal, between a correlation that any number of splits can have and one short of certainty.
_PRIOR_MEAN, _PRIOR_DEVIATION, _HIGHEST = 0.5, 0.5, 0.95
# The effects are then within a thousandth of a standard error of the mode.
_TOLERANCE = 1e-6
# Of conjugate gradients, for one of Newton's.
_MOST_STEPS = 100


def correlations(splits: Sequence[Split], evidence: Sequence[Evidence]) -> Floats:
    """ρ of each component: one value for all that have a place in them, and one for the others.

    It is the posterior mean, with the score and the information at ρ = 0, where the splits were fitted apart.
    """
    layout = splits[0].binomial.layout
    if len(splits) == 1 or not layout.components:
        return np.zeros(len(layout.components))

    def over_pairs(values: Floats) -> Floats:
        return (values.sum(axis=0) ** 2 - (values**2).sum(axis=0)) / 2

    standardised = np.array([split.effects * np.sqrt(split.prior.diagonal) for split in splits])
    score = sums(layout.term_of_effect, over_pairs(standardised), len(layout.components) + 1)[:-1]
    information = over_pairs(np.sqrt([2 * item.information.diagonal().clip(0) for item in evidence]))
    kind = np.array([not set(term).isdisjoint(layout.places) for term in layout.components], dtype=np.intp)
    grid = np.linspace(-0.5 / (len(splits) - 1), _HIGHEST, 200)
    likelihood = np.outer(sums(kind, score, 2), grid) - np.outer(sums(kind, information, 2), grid**2 / 2)
    return (softmax(likelihood - ((grid - _PRIOR_MEAN) / _PRIOR_DEVIATION) ** 2 / 2, axis=1) @ grid)[kind]


@dataclass(frozen=True, eq=False)
class Joint:
    """The negative log-posterior of all effects, as a loss for Newton's method. They are (splits × effects), flat."""

    splits: Sequence[Split]
    correlations: Floats
    # Of each split by itself, at or near these effects. They only make the search quick.
    hessians: Sequence[Hessian]
    mapper: Mapper = map
    prior_mean: Floats | float = 0.0
    tolerance: float = _TOLERANCE

    def mode(self) -> Minimum:
        return minimise(self, np.ravel([split.effects for split in self.splits]), self.tolerance, quick=0)

    def most_likely(self) -> Floats:
        """The effects at the mode, (splits × effects)."""
        if not (found := self.mode()).converged:
            raise GmseError(
                "The multilevel model did not converge. Merge rare categories or levels, or use fewer variables."
            )
        return found.point.parameters.reshape(len(self.splits), -1)

    @lazy
    def _of_effects(self) -> tuple[Floats, Floats]:
        """The ρ of each effect, and its 1/σ in each split. Both are zero for the project's own terms."""
        term = self.splits[0].binomial.layout.term_of_effect
        return np.append(self.correlations, 0)[term], np.sqrt([split.prior.diagonal for split in self.splits])

    def _precision_times(self, effects: Floats) -> Floats:
        """The joint prior's precision times the effects, (splits × effects).

        Between J splits it is the inverse of an exchangeable correlation matrix: (I − ρ 11ᵀ / (1 + (J − 1) ρ)) / (1 −
        ρ).
        """
        correlation, roots = self._of_effects
        common = (roots * effects).sum(axis=0) * correlation / (1 + (len(effects) - 1) * correlation)
        apart = np.array([split.prior.times(own) for split, own in zip(self.splits, effects, strict=True)])
        return (apart - roots * common) / (1 - correlation)

    def draw(self, random: np.random.Generator) -> Floats:
        """Random effects from the prior, and zeros for the others."""
        (correlation, roots), layout = self._of_effects, self.splits[0].binomial.layout
        noise = random.normal(size=roots.shape)
        mean = noise.mean(axis=0)
        found = (noise - mean) * np.sqrt(1 - correlation) + mean * np.sqrt(1 + (len(roots) - 1) * correlation)
        return found * np.sqrt([np.append(split.prior.variances, 0)[layout.term_of_effect] for split in self.splits])

    def at(self, parameters: Floats) -> Point:
        effects = parameters.reshape(len(self.splits), -1)
        points = list(self.mapper(lambda j: self.splits[j].binomial.at(effects[j]), range(len(effects))))
        penalty = self._precision_times(gap := effects - self.prior_mean)
        return Point(
            parameters,
            sum(point.loss for point in points) + np.vdot(gap, penalty) / 2,
            (np.array([point.score for point in points]) - penalty).ravel(),
            max(point.largest_logit for point in points),
            [point.curvature for point in points],
        )

    def reach(self, step: Floats) -> float:
        return max(split.reach(own) for split, own in zip(self.splits, np.split(step, len(self.splits)), strict=True))

    def solver(self, point: Point) -> Solver:
        """Newton's step by conjugate gradients, with the splits' own Hessians as the preconditioner.

        The joint Hessian is too large to factorise.
        """
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        numbers, shape = range(len(self.splits)), (len(point.score),) * 2

        def times(vector: Floats) -> Floats:
            own, binomials = vector.reshape(len(numbers), -1), [split.binomial for split in self.splits]
            found = self.mapper(
                lambda j: binomials[j].add_up(point.curvature[j] * binomials[j].change(own[j])), numbers
            )
            return (np.array(list(found)) + self._precision_times(own)).ravel()

        def apart(vector: Floats) -> Floats:
            own = vector.reshape(len(numbers), -1)
            return np.concatenate(list(self.mapper(lambda j: self.hessians[j].step(own[j]), numbers)))

        hessian, inverse = (LinearOperator(shape, item, dtype=np.float64) for item in (times, apart))
        left = min(self.tolerance ** (1 / 3), 0.1)  # of the score: a rough mode needs only rough steps
        return lambda score: cg(hessian, score, M=inverse, rtol=left, maxiter=_MOST_STEPS)[0]
