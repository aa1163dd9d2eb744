"""Maximum likelihood for the multinomial logit, by Newton's method on the sampled patterns.

scikit-learn's solver needs a dense design, and gives up where a number separates a category. The tests compare with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from gmse_core.arrays import Floats, Mask, Sparse, blocks, row_view
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.design import Design
from gmse_core.model.information import TermPairs, information
from gmse_core.parallel import on_all_cores

# A penalty this small moves no total, but keeps separated coefficients finite. It is on the mean square of the logits.
INVERSE_PENALTY = 1e8
MAX_ITERATIONS = 200
# Newton's decrement: twice the log-likelihood that is still to be gained.
_TOLERANCE = 1e-11
_LONGEST_STEP = 3.0
_NEVER = -1e9
# The largest score, per sampled unit, that counts as converged.
_ACCEPTED_SCORE = 1e-8
Solver = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Convergence:
    iterations: int
    negative_log_likelihood: float
    largest_score: float


@dataclass(frozen=True, eq=False)
class _Point:
    coefficients: Floats  # (terms × categories)
    probabilities: Floats
    likelihood: float  # negative, and without the penalty
    loss: float
    score: Floats


@dataclass(frozen=True, eq=False)
class _Problem:
    matrix: Sparse
    counts: Floats
    sizes: Floats
    penalty: Floats  # (terms × terms)
    allowed: Mask | None

    def _in_blocks(self, work: Callable[[slice], Any]) -> list[Any]:
        """Small enough to stay in the cache."""
        if len(cuts := list(blocks(len(self.sizes), 30 * self.counts.shape[1]))) == 1:
            return [work(cuts[0])]
        with on_all_cores() as mapper:
            return list(mapper(work, cuts))

    def at(self, coefficients: Floats) -> _Point:
        probabilities, pull = np.empty(self.counts.shape), self.penalty @ coefficients

        def part(block: slice) -> tuple[float, Floats]:
            matrix, counts, sizes = row_view(self.matrix, block), self.counts[block], self.sizes[block]
            logits = np.ascontiguousarray((matrix @ coefficients).T)
            if self.allowed is not None:
                logits[~self.allowed[block].T] = _NEVER
            logits -= logits.max(axis=0)
            shares = np.exp(logits)
            total = shares.sum(axis=0)
            own = np.divide(shares.T, total[:, None], out=probabilities[block])
            return sizes @ np.log(total) - np.vdot(counts.T, logits), matrix.T @ (counts - sizes[:, None] * own)

        parts = self._in_blocks(part)
        likelihood, score = (sum(item) for item in zip(*parts, strict=True))
        return _Point(
            coefficients, probabilities, float(likelihood), likelihood + np.vdot(pull, coefficients) / 2, score - pull
        )

    def largest_logit(self, coefficients: Floats) -> float:
        def part(block: slice) -> float:
            return float(np.abs(row_view(self.matrix, block) @ coefficients).max())

        return max(self._in_blocks(part))

    @lazy
    def _pairs(self) -> TermPairs | None:
        return TermPairs.of(self.matrix, self.counts.shape[1])

    def factor(self, point: _Point) -> Solver:
        """Of the Hessian, with the last category as baseline."""
        if self._pairs and (found := self._sparse_factor(point, self._pairs)):
            return found
        return partial(linalg.cho_solve, self._dense_factor(point), check_finite=False)

    def _sparse_factor(self, point: _Point, pairs: TermPairs) -> Solver | None:
        """The penalty is the sample's own XᵀX, so it has the same pairs. None unless every pivot is positive."""
        from scipy.sparse.linalg import splu  # slow to import

        n_terms, width = point.coefficients.shape
        penalty = self.penalty[pairs.first, pairs.second, None, None] * (np.eye(width - 1) - 1 / width)
        hessian = pairs.matrix(pairs.information(point.probabilities, self.sizes)[:, :-1, :-1] + penalty, n_terms)
        try:
            found = splu(hessian.T, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot of zero
            return None
        return found.solve if (found.U.diagonal() > 0).all() else None

    def _dense_factor(self, point: _Point) -> tuple[Floats, bool]:
        n_terms, width = point.coefficients.shape
        whole = information(self.matrix, point.probabilities, self.sizes).reshape(width, n_terms, width, n_terms)
        free, own = whole[:-1, :, :-1] - self.penalty[:, None] / width, np.arange(width - 1)
        free[own, :, own] += self.penalty
        hessian = free.reshape((width - 1) * n_terms, -1).T  # symmetric, and now in LAPACK's order
        for ridge in 10.0 ** np.arange(-14, 1, 2):  # rounding can outweigh the curvature of a separated direction
            try:
                return linalg.cho_factor(hessian, check_finite=False)
            except linalg.LinAlgError:
                hessian[np.diag_indices_from(hessian)] *= 1 + ridge
        return linalg.cho_factor(hessian)

    def advance(self, point: _Point, step: Floats, decrement: float) -> _Point:
        """Along the step: shorter if it overshoots, and longer where a separated logit would fall by only 1."""
        # A nearly separated logit has almost no curvature, so the step is bounded.
        reach, most = self.largest_logit(step), _LONGEST_STEP + self.largest_logit(point.coefficients) / 4
        length = most / max(reach, most)
        found = self.at(point.coefficients + length * step)
        while length > 1e-9 and np.vdot(found.score, step) < 0 and found.loss > point.loss + 1e-13 * abs(point.loss):
            length /= 2
            found = self.at(point.coefficients + length * step)
        while 1 <= length < min(4, most / max(2 * reach, 1e-9)) and np.vdot(found.score, step) > decrement / 10**length:
            further = self.at(point.coefficients + 2 * length * step)
            if np.vdot(further.score, step) < 0:
                break
            length, found = 2 * length, further
        return found


def solve(design: Design, counts: Floats) -> tuple[Floats, Convergence]:
    """Solve the paper's estimating equations Σ λ x (y − p) = 0 (`eq: gee_multin`).

    `counts` is (patterns × categories). Returns coefficients (terms × categories) whose rows add up to zero.
    """
    seen, width = np.flatnonzero(counts.any(axis=1)), counts.shape[1]
    root = linalg.solve_triangular(design.basis, np.eye(len(design.basis)))
    penalty = root.T @ root / INVERSE_PENALTY * (2 if width == 2 else 1)
    problem = _Problem(
        design.matrix[seen],
        counts[seen],
        counts[seen].sum(axis=1),
        penalty,
        None if design.allowed is None else design.allowed[seen],
    )
    # Start from the sample's shares, by the combination of terms that is constant.
    constant = design.basis @ (design.basis.T @ (problem.sizes @ problem.matrix)) / counts.sum()
    shares = np.log(counts.sum(axis=0) + 0.5)
    point = problem.at(np.outer(constant, shares - shares.mean()))

    factor, before, iterations, is_done = None, np.inf, 0, False
    while iterations < MAX_ITERATIONS and not is_done:
        iterations, is_fresh = iterations + 1, factor is None
        factor = factor or problem.factor(point)
        free = factor(point.score[:, :-1].T.ravel())
        step = np.pad(free.reshape(width - 1, -1).T, ((0, 0), (0, 1)))
        step -= step.mean(axis=1, keepdims=True)
        decrement = float(np.vdot(point.score, step))
        point = problem.advance(point, step, decrement)
        is_done = decrement < _TOLERANCE * (1 if is_fresh else 1e-7)
        # A Hessian is kept for as long as it brings quick progress.
        factor, before = factor if decrement < before / 30 < np.inf else None, decrement

    largest = float(np.abs(design.basis.T @ (point.score + penalty @ point.coefficients)).max() / counts.sum())
    # Where a number separates a category the penalty itself pulls harder, and that is no failure.
    if not (largest <= _ACCEPTED_SCORE or is_done):
        raise GmseError(
            f"The model did not converge in {iterations} iterations (its largest score is {largest:.1e}). "
            "Merge rare categories or levels, or use fewer covariates."
        )
    return point.coefficients, Convergence(iterations, point.likelihood, largest)
