"""Find each split's effects and their variances, by steps for both in turn. The splits are kept apart here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, divide, sums
from gmse_core.model.multilevel.binomial import Binomial
from gmse_core.model.multilevel.hessian import Hessian, Prior, factorise
from gmse_core.model.multilevel.variances import Evidence, variance_step
from gmse_core.model.newton import Point, Solver, minimise
from gmse_core.parallel import Mapper

_MOST_ROUNDS, _TOLERANCE = 30, 1e-10
# The variances have converged when each log σ² is within this share of its posterior standard deviation of its goal.
# That deviation counts as at least the second figure: a few per cent of σ² change no error that matters.
_NEAR, _LEAST_SPREAD = 0.15, 0.3
# A change in λ that is negligible.
_SETTLED = 0.01


@dataclass(frozen=True, eq=False)
class Split:
    """One split's negative log-posterior, as a loss for Newton's method, and the effects found so far."""

    binomial: Binomial
    prior: Prior
    effects: Floats

    @property
    def logits(self) -> Floats:
        return self.binomial.offset + self.binomial.change(self.effects)

    def hessian(self) -> Hessian:
        return factorise(self.binomial, self.binomial.residuals(self.logits)[1], self.prior)

    def at(self, parameters: Floats) -> Point:
        point, penalty = self.binomial.at(parameters), self.prior.times(parameters)
        return replace(point, loss=point.loss + parameters @ penalty / 2, score=point.score - penalty)

    def solver(self, point: Point) -> Solver:
        return factorise(self.binomial, point.curvature, self.prior).step

    def reach(self, step: Floats) -> float:
        return float(np.abs(self.binomial.change(step)).max(initial=0))

    def mode(self, near: Hessian | None = None, steps: int | None = None) -> "Split":
        """This split with its most likely effects, apart from the others. `near` is a Hessian to begin with."""
        found = minimise(self, self.effects, _TOLERANCE, near.step if near else None, steps)
        return replace(self, effects=found.point.parameters)


@dataclass(frozen=True, eq=False)
class Round:
    """A split after one step for its effects, with what that step found."""

    split: Split
    hessian: Hessian
    evidence: Evidence
    is_near_mode: bool

    @classmethod
    def of(cls, split: Split) -> "Round":
        start = split.at(split.effects)
        hessian = factorise(split.binomial, start.curvature, split.prior)
        found = minimise(split, start, _TOLERANCE, hessian.step, iterations=1)
        evidence = Evidence.of(hessian, split.prior, found.point.parameters)
        attenuation = _attenuation(split, hessian, start.curvature)
        is_settled = found.decrement < 1 and np.abs(attenuation - split.binomial.attenuation).max() < _SETTLED
        binomial = replace(split.binomial, attenuation=attenuation)
        return cls(
            replace(split, binomial=binomial, effects=found.point.parameters), hessian, evidence, bool(is_settled)
        )


def _attenuation(split: Split, hessian: Hessian, weights: Floats) -> Floats:
    """The attenuation λ = 1 / √(1 + c V) of each cell, with V the posterior variance of the logits in its block.

    Σ W V over some cells is the number of effective parameters that they have, so V needs no further solve. The form is
    that of Zeger, Liang and Albert (1988). With c = tanh(η / 2) / η at the cell's logit η, it is exact to first order.
    """
    layout = split.binomial.layout
    freedom = (1 - split.prior.diagonal * hessian.variances) * (split.prior.diagonal > 0)
    block = layout.block_of_cell.take(split.binomial.cell)
    local = freedom[: layout.n_local].reshape(layout.n_blocks, layout.width).sum(axis=1)
    variance = divide(local, sums(block, weights, layout.n_blocks)) + freedom[layout.n_local :].sum() / (
        weights.sum() + 1
    )
    size = np.maximum(np.abs(split.logits), 1e-6)
    return 1 / np.sqrt(1 + np.tanh(size / 2) / size * variance.clip(0, split.prior.variances.sum()).take(block))


def fit_variances(
    splits: Sequence[Split],
    scales: Floats,
    mapper: Mapper,
    progress: Callable[[float], None],
    rounds: int | None = None,
) -> tuple[list[Round], bool]:
    """The splits at the posterior means of their variances, and whether those were reached. See `split_scales`."""
    terms, found = splits[0].binomial.layout.components, list(mapper(Round.of, splits))
    if not terms:
        return found, True
    last, damping = np.zeros((len(splits), len(terms))), np.ones((len(splits), len(terms)))
    for number in range(rounds or _MOST_ROUNDS):
        progress(1 - 0.75**number)
        variances = np.array([item.split.prior.variances for item in found])
        step, spread = variance_step(terms, variances / scales[:, None] ** 2, [item.evidence for item in found])
        is_far = np.abs(step) >= _NEAR * np.maximum(spread, _LEAST_SPREAD)
        if not (moving := [j for j, item in enumerate(found) if is_far[j].any() or not item.is_near_mode]):
            return found, True
        # A variance that swings to and fro takes shorter steps.
        damping = np.where(step * last < -(last**2) / 2, damping / 2, np.minimum(1.5 * damping, 1))
        last = step * damping
        moved = [
            replace(found[j].split, prior=replace(found[j].split.prior, variances=variances[j] * np.exp(last[j])))
            for j in moving
        ]
        for j, item in zip(moving, mapper(Round.of, moved), strict=True):
            found[j] = item
    return found, False
