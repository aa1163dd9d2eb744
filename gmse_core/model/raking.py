"""Rake the multilevel probabilities of the unsampled units so that their totals meet the benchmarks.

Each unit's p̃_k is multiplied by exp(Σ ν) over the benchmarks of its domains for category k, and divided by the sum
(Deming and Stephan 1940). Of all probabilities that meet the benchmarks these are nearest to p̃, in Kullback and
Leibler's sense. The multipliers ν minimise the convex
Σ log Σ_k p̃_k exp(Σ ν) − νᵀ (totals − sampled and known units).
"""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, divide, one_per_row
from gmse_core.cells.benchmarks.constraints import TOLERANCE, Constraints
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.newton import Point, Solver, minimise
from gmse_core.model.sums import Sums, Tilt
from gmse_core.parallel import on_all_cores

# Benchmarks that follow from others have no curvature of their own. This much is added for each unit.
_DAMPING = 1e-9
_STEPS_AT_A_TIME, _MOST_TIMES = 5, 20


@dataclass(frozen=True, eq=False)
class _Dual:
    constraints: Constraints
    multilevel: Multilevel
    sums: Sums

    @lazy
    def _targets(self) -> Floats:
        return self.constraints.benchmarks.totals - self.constraints.given

    def _logits(self, parameters: Floats) -> Floats:
        return (parameters @ self.constraints.matrix).reshape(self.constraints.allowed.shape)

    def _by_class(self, weights: Floats, values: Floats) -> Floats:
        classes = self.sums.on_cells(self.constraints.class_of_cell)
        return one_per_row(classes, weights, len(self.constraints.allowed)).T @ values

    def tilt(self, parameters: Floats) -> Tilt:
        return Tilt(self.constraints.class_of_cell, np.exp(self._logits(parameters).clip(-300, 300)))

    def at(self, parameters: Floats) -> Point:
        counts, log_sum = self.sums.tilted(self.multilevel, self.tilt(parameters))
        reached = self.constraints.matrix @ self._by_class(np.ones(len(counts)), counts).ravel()
        loss = log_sum - parameters @ self._targets
        return Point(parameters, loss, self._targets - reached, self.reach(parameters), counts)

    def solver(self, point: Point) -> Solver:
        from scipy.sparse.linalg import splu  # slow to import

        counts = point.curvature
        per_unit = divide(np.ones(1), counts @ np.ones(counts.shape[1]))
        with on_all_cores() as mapper:
            by_category = mapper(lambda column: self._by_class(column * per_unit, counts), list(counts.T))
            products = np.stack(list(by_category), axis=1)
        covariances = np.eye(counts.shape[1]) * products.sum(axis=2, keepdims=True) - products
        return splu(self.constraints.curvature(covariances, _DAMPING * (self._targets + TOLERANCE))).solve

    def reach(self, step: Floats) -> float:
        return float(np.ptp(self._logits(step), axis=1).max())


def rake(constraints: Constraints, multilevel: Multilevel, sums: Sums) -> Tilt:
    """The factors by which each class's probabilities are multiplied."""
    dual, parameters = _Dual(constraints, multilevel, sums), np.zeros(len(constraints.given))
    for _ in range(_MOST_TIMES):
        point = minimise(dual, parameters, 1e-18, iterations=_STEPS_AT_A_TIME).point
        parameters, gaps = point.parameters, np.abs(point.score)
        if gaps.sum() < TOLERANCE:
            return dual.tilt(parameters)
    rows = np.argsort(-gaps, kind="stable")[: max((gaps > TOLERANCE).sum(), 1)]
    raise GmseError(
        f"No estimate can reach all benchmarks at once, given the sampled and known units and the impossible "
        f"combinations. These are missed by up to {gaps.max():,.3g} units: {constraints.names(rows)}. Correct them."
    )
