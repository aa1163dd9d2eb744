"""Newton's method with a line search (Nocedal and Wright 2006, ch. 3). Every model is fitted with it.

It minimises one convex loss, or a batch of them at once: arrays then have the batch as their first axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gmse_core.arrays import Floats, Mask, divide, dot

MAX_ITERATIONS = 200
# A nearly separated logit has almost no curvature, so Newton's step may be huge. A logit moves by this much at most,
# and by a quarter of the largest one's size on top.
_LONGEST_STEP = 3.0
# A separated logit falls by only 1 a step, and the decrement only to 1/e of itself. Steps are then this much longer.
_STRIDE = 6.0
# A Hessian is used again for as long as each step leaves less than this share of what was to be gained.
_QUICK = 0.1

# From a score to Newton's step: the product with the inverse Hessian.
Solver = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Point:
    parameters: Floats
    loss: Any
    score: Floats  # minus the gradient of the loss
    largest_logit: Any
    curvature: Any  # whatever the loss needs for its Hessian here


class Loss(Protocol):
    def at(self, parameters: Floats) -> Point: ...

    def solver(self, point: Point) -> Solver: ...

    def reach(self, step: Floats) -> Any:
        """The largest change that the step makes to a logit."""


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Point
    converged: Mask
    iterations: int
    decrement: Floats  # of the last step: twice the loss that it was expected to remove


def minimise(
    loss: Loss,
    start: Floats | Point,
    tolerance: float,
    solver: Solver | None = None,
    iterations: int | None = None,
    enough: float = 1.0,
    quick: float = _QUICK,
) -> Minimum:
    """Step until the next decrement is expected to be under `tolerance`. `solver` is of a Hessian to begin with.

    A batch stops once the share `enough` of it has converged, so that the caller can go on with the rest alone.
    `quick` is how little of the gain a step may leave for its Hessian to be used again.
    """
    point = start if isinstance(start, Point) else loss.at(start)
    before = np.zeros(point.score.shape[:-1])
    for number in range(1, (iterations or MAX_ITERATIONS) + 1):
        is_fresh, solver = solver is None, solver or loss.solver(point)
        step = solver(point.score)
        decrement = np.abs(dot(point.score, step))
        rate = divide(decrement, before, 1.0)
        is_separating = is_fresh & (decrement < 1) & (rate > 0.25) & (rate < 1)
        point = _line_search(loss, point, step * np.where(is_separating, _STRIDE, 1)[..., None])
        # Convergence is quadratic with a fresh Hessian, and linear with an older one.
        converged = decrement * np.minimum(decrement if is_fresh else rate, 1) < tolerance
        if converged.mean() >= enough:
            break
        if (is_fresh or number > 1) and (~converged & (rate > quick)).any():
            solver = None
        before = decrement
    return Minimum(point, converged, number, decrement)


def _line_search(loss: Loss, start: Point, step: Floats) -> Point:
    """The point at the end of the step, which is halved until the loss falls."""
    longest = (_LONGEST_STEP + start.largest_logit / 4) / np.maximum(loss.reach(step), 1e-9)
    length, descent = np.minimum(longest, np.ones(step.shape[:-1])), dot(start.score, step)
    while True:
        point = loss.at(start.parameters + length[..., None] * step)
        rise, rounding = point.loss - start.loss, 1e-13 * np.abs(start.loss)
        # Where the change is lost in the loss's rounding, the slopes at both ends still tell.
        is_worse = np.where(np.abs(rise) > rounding, rise > 0, dot(point.score, step) < -descent) & (length > 1e-6)
        if not is_worse.any():
            return point
        length = length / (1 + is_worse)
