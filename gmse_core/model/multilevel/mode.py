"""Find the effects and their variances, by Newton's method on both in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.model.multilevel.binomial import Binomial
from gmse_core.model.multilevel.hessian import Hessian, Prior, factorise
from gmse_core.model.multilevel.variances import Evidence, newton_step, weigh
from gmse_core.parallel import Mapper

_MOST_ROUNDS, _MOST_STEPS = 25, 100
# Twice the log-likelihood that is still to be gained: by the variances, and by the effects. The first grows in late
# rounds, where terms that the sample cannot tell apart trade variance slowly, and to no effect on any total.
_VARIANCE_TOLERANCE, _TOLERANCE = 0.02, 1e-8
# No logit moves further in one step, since a nearly separated one has almost no curvature.
_LONGEST_STEP = 10.0


@dataclass(frozen=True, eq=False)
class Split:
    """One split's problem, and the effects found so far."""

    binomial: Binomial
    prior: Prior
    effects: Floats

    @property
    def logits(self) -> Floats:
        return self.binomial.offset + self.binomial.change(self.effects)

    def hessian(self) -> Hessian:
        return factorise(self.binomial, self.binomial.residuals(self.logits)[1], self.prior)


def find_mode(
    split: Split, hessian: Hessian | None = None, centre: Floats | float = 0.0, tolerance: float = _TOLERANCE
) -> tuple[Floats, bool]:
    """The most likely effects at these variances, and whether they converged. `centre` is the prior's mean.

    A Hessian is kept for as long as it brings quick progress.
    """
    before = np.inf
    for _ in range(_MOST_STEPS):
        hessian = hessian or split.hessian()
        split, decrement = _advance(split, hessian, centre)
        if decrement < tolerance:
            return split.effects, True
        hessian, before = (hessian, decrement) if decrement < before / 3 else (None, np.inf)
    return split.effects, False


def _advance(split: Split, hessian: Hessian, centre: Floats | float = 0.0) -> tuple[Split, float]:
    """One step, halved until the loss does not rise. Also returns Newton's decrement."""
    binomial, prior, logits, gap = split.binomial, split.prior, split.logits, split.effects - centre
    score = binomial.add_up(binomial.residuals(logits)[0]) - prior.times(gap)
    step = hessian.solve(score[:, None])[:, 0]
    change = binomial.change(step)

    def loss(length: float) -> float:
        moved = gap + length * step
        return binomial.loss(logits + length * change) + float(moved @ prior.times(moved)) / 2

    reach = np.abs(change).max(initial=0)
    length = _LONGEST_STEP / max(reach, _LONGEST_STEP)
    if reach > 1e-3:  # a shorter step gains less than the loss's rounding error
        start = loss(0)
        while length * reach > 1e-3 and not loss(length) <= start:
            length /= 2
    return replace(split, effects=split.effects + length * step), float(score @ step)


def fit_variances(
    splits: Sequence[Split], mapper: Mapper, progress: Callable[[float], None], rounds: int = _MOST_ROUNDS
) -> list[Split]:
    def advance(split: Split) -> tuple[Split, Evidence, float]:
        hessian = split.hessian()
        split, decrement = _advance(split, hessian)
        return split, weigh(hessian, split.prior, split.effects), decrement

    layout = splits[0].binomial.layout
    last = np.zeros((len(splits), len(layout.terms)))
    damping = np.ones_like(last)
    for number in range(rounds if layout.terms else 0):
        progress(1 - 0.75**number)
        splits, evidence, decrements = zip(*mapper(advance, splits), strict=True)
        variances = np.array([split.prior.variances for split in splits])
        step, gain = newton_step(layout, variances, list(evidence))
        if gain < _VARIANCE_TOLERANCE * 1.3 ** max(number - 7, 0) and max(decrements) < 1:
            break
        # A variance that swings to and fro takes shorter steps, and one that keeps its course soon takes full ones.
        recovery = np.where(step * damping * last > 0.7 * last**2, 4, 1.5)
        damping = np.where(step * last < -(last**2) / 2, damping / 2, np.minimum(damping * recovery, 1))
        last = step * damping
        splits = [
            replace(split, prior=replace(split.prior, variances=row))
            for split, row in zip(splits, variances * np.exp(last), strict=True)
        ]
    return list(splits)
