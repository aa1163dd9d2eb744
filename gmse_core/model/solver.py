"""Maximum likelihood for the multinomial logit, on the sampled patterns.

scikit-learn's solver needs a dense design, and gives up where a number separates a category. The tests compare with it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from gmse_core.arrays import Floats, Mask, Sparse, in_rows, row_view, run_edges
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.design import Design
from gmse_core.model.information import TermPairs, information
from gmse_core.model.newton import Point, Solver, minimise
from gmse_core.parallel import in_blocks

# A penalty this small moves no total, but keeps separated coefficients finite. It is on the mean square of the logits.
INVERSE_PENALTY = 1e8
_TOLERANCE = 1e-21
# The logit of a category that cannot occur.
NEVER = -1e9
# The largest score, per sampled unit, that counts as converged.
_ACCEPTED_SCORE = 1e-8
# From so many patterns, the search starts at the solution for runs of so many.
_FEWEST_TO_MERGE, _MERGED = 50_000, 32


@dataclass(frozen=True)
class Convergence:
    iterations: int
    negative_log_likelihood: float
    largest_score: float


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """The penalised negative log-likelihood. Its parameters are the coefficients, (terms × categories), flattened."""

    matrix: Sparse
    counts: Floats
    sizes: Floats
    penalty: Floats  # (terms × terms)
    allowed: Mask | None

    def coarsened(self) -> "_Likelihood | None":
        """With neighbouring patterns of the same terms merged, at their mean numbers. None unless that saves much.

        A number makes each sampled unit a pattern, and most steps are the same on far fewer.
        """
        if (size := len(self.sizes)) < _FEWEST_TO_MERGE or self.allowed is not None:
            return None
        terms = in_rows(np.ones(self.matrix.nnz), self.matrix.indices, self.matrix.indptr, self.matrix.shape[1])
        mark = terms @ np.sqrt(np.arange(terms.shape[1]) + np.pi)  # the same terms have the same sum
        edges = run_edges(mark[1:] != mark[:-1], length=size, also=np.append(np.arange(0, size, _MERGED), size))
        if 8 * len(edges) > size:
            return None
        merge = in_rows(np.ones(size), np.arange(size), edges, size)
        sizes = merge @ self.sizes
        means = in_rows(self.sizes / np.repeat(sizes, np.diff(edges)), merge.indices, edges, size) @ self.matrix
        return _Likelihood(means, merge @ self.counts, sizes, self.penalty, None)

    def at(self, parameters: Floats) -> Point:
        coefficients, probabilities = parameters.reshape(len(self.penalty), -1), np.empty(self.counts.shape)

        def part(block: slice) -> tuple[float, Floats, float]:
            matrix, counts, sizes = row_view(self.matrix, block), self.counts[block], self.sizes[block]
            logits = np.ascontiguousarray((matrix @ coefficients).T)
            largest = max(logits.max(), -logits.min())
            if self.allowed is not None:
                logits[~self.allowed[block].T] = NEVER
            logits -= logits.max(axis=0)
            shares = np.exp(logits)
            total = shares.sum(axis=0)
            own = np.divide(shares.T, total[:, None], out=probabilities[block])
            loss = sizes @ np.log(total) - np.vdot(counts.T, logits)
            return loss, matrix.T @ (counts - sizes[:, None] * own), largest

        losses, scores, largest = zip(*in_blocks(part, *self.counts.shape), strict=True)
        penalty = self.penalty @ coefficients
        loss = sum(losses) + np.vdot(penalty, coefficients) / 2
        return Point(parameters, loss, (sum(scores) - penalty).ravel(), max(largest), probabilities)

    def reach(self, step: Floats) -> float:
        change = step.reshape(len(self.penalty), -1)
        return float(
            max(in_blocks(lambda rows: np.abs(row_view(self.matrix, rows) @ change).max(), *self.counts.shape))
        )

    @lazy
    def _pairs(self) -> TermPairs | None:
        return TermPairs.of(self.matrix, self.counts.shape[1])

    def solver(self, point: Point) -> Solver:
        """The last category is the baseline for solving; the step's rows are then made to add up to zero."""
        width, solve = self.counts.shape[1], self._pairs and self._sparse_factor(point.curvature, self._pairs)
        solve = solve or partial(linalg.cho_solve, self._dense_factor(point.curvature), check_finite=False)

        def step(score: Floats) -> Floats:
            free = solve(score.reshape(-1, width)[:, :-1].T.ravel())
            whole = np.pad(free.reshape(width - 1, -1).T, ((0, 0), (0, 1)))
            return (whole - whole.mean(axis=1, keepdims=True)).ravel()

        return step

    def _sparse_factor(self, probabilities: Floats, pairs: TermPairs) -> Solver | None:
        """The penalty is the sample's own XᵀX, so it has the same pairs. None unless every pivot is positive."""
        from scipy.sparse.linalg import splu  # slow to import

        n_terms, width = len(self.penalty), self.counts.shape[1]
        penalty = self.penalty[pairs.first, pairs.second, None, None] * (np.eye(width - 1) - 1 / width)
        hessian = pairs.matrix(pairs.information(probabilities, self.sizes)[:, :-1, :-1] + penalty, n_terms)
        try:
            found = splu(hessian.T, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot of zero
            return None
        return found.solve if (found.U.diagonal() > 0).all() else None

    def _dense_factor(self, probabilities: Floats) -> tuple[Floats, bool]:
        n_terms, width = len(self.penalty), self.counts.shape[1]
        whole = information(self.matrix, probabilities, self.sizes).reshape(width, n_terms, width, n_terms)
        free, own = whole[:-1, :, :-1] - self.penalty[:, None] / width, np.arange(width - 1)
        free[own, :, own] += self.penalty
        hessian = free.reshape((width - 1) * n_terms, -1).T  # symmetric, and now in LAPACK's order
        for ridge in 10.0 ** np.arange(-14, 1, 2):  # rounding can outweigh the curvature of a separated direction
            try:
                return linalg.cho_factor(hessian, check_finite=False)
            except linalg.LinAlgError:
                hessian[np.diag_indices_from(hessian)] *= 1 + ridge
        return linalg.cho_factor(hessian)


def solve(design: Design, counts: Floats) -> tuple[Floats, Convergence]:
    """Solve the paper's estimating equations Σ λ x (y − p) = 0 (`eq: gee_multin`).

    `counts` is (patterns × categories). Returns coefficients (terms × categories) whose rows add up to zero.
    """
    seen, width = np.flatnonzero(counts.any(axis=1)), counts.shape[1]
    penalty = design.mean_square / INVERSE_PENALTY * (2 if width == 2 else 1)
    problem = _Likelihood(
        design.matrix[seen],
        counts[seen],
        counts[seen].sum(axis=1),
        penalty,
        None if design.allowed is None else design.allowed[seen],
    )
    # Start from the sample's shares, by the combination of terms that is constant.
    constant = design.basis @ (design.basis.T @ (problem.sizes @ problem.matrix)) / counts.sum()
    shares = np.log(counts.sum(axis=0) + 0.5)
    start = np.outer(constant, shares - shares.mean()).ravel()
    if coarse := problem.coarsened():
        start = minimise(coarse, start, _TOLERANCE).point.parameters
    found = minimise(problem, start, _TOLERANCE)

    coefficients, score = (item.reshape(-1, width) for item in (found.point.parameters, found.point.score))
    largest = float(np.abs(design.basis.T @ (score + penalty @ coefficients)).max() / counts.sum())
    # Where a number separates a category the penalty itself pulls harder, and that is no failure.
    if not (largest <= _ACCEPTED_SCORE or found.converged):
        raise GmseError(
            f"The model did not converge in {found.iterations} iterations (its largest score is {largest:.1e}). "
            "Merge rare categories or levels, or use fewer covariates."
        )
    likelihood = float(found.point.loss - np.vdot(penalty @ coefficients, coefficients) / 2)
    return coefficients, Convergence(found.iterations, likelihood, largest)
