"""Maximum likelihood for the multinomial logit, on weighted patterns."""

import threading
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression

from gmse_core.arrays import Floats
from gmse_core.errors import GmseError
from gmse_core.model.design import Design

# A penalty this small moves no total, but keeps separated coefficients finite.
# scikit-learn's default of C = 1 would put rare totals percents off.
INVERSE_PENALTY = 1e8
MAX_ITERATIONS = 200
_TOLERANCE = 1e-12
# The largest score, per sampled unit, that counts as converged.
_ACCEPTED_SCORE = 1e-8
# Python's warning filters are global, so fits take turns to change them.
_FILTERS = threading.Lock()


@dataclass(frozen=True)
class Convergence:
    iterations: int
    negative_log_likelihood: float
    largest_score: float


def solve(design: Design, counts: Floats) -> tuple[Floats, Convergence]:
    """Solve the paper's estimating equations Σ λ x (y − p) = 0 (`eq: gee_multin`).

    `counts` is (patterns × categories). Returns coefficients (terms × categories) whose rows add up to zero.
    """
    pattern, category = np.nonzero(counts)
    weights = counts[pattern, category]
    features = design.features(pattern)
    regression = LogisticRegression(
        solver="newton-cholesky",
        C=INVERSE_PENALTY,
        tol=_TOLERANCE,
        max_iter=MAX_ITERATIONS,
        fit_intercept=False,
    )
    # Separation makes the solver warn of ill-conditioning. Convergence is judged by the score instead.
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        regression.fit(features, category, sample_weight=weights)
    fitted = regression.coef_.T
    if counts.shape[1] == 2:
        fitted = np.hstack([-fitted, fitted]) / 2

    log_probabilities = log_softmax(features @ fitted, axis=1)
    residuals = np.eye(counts.shape[1])[category] - np.exp(log_probabilities)
    convergence = Convergence(
        iterations=int(regression.n_iter_[0]),
        negative_log_likelihood=float(-weights @ log_probabilities[np.arange(len(category)), category]),
        largest_score=float(np.abs(features.T @ (weights[:, None] * residuals)).max() / weights.sum()),
    )
    if not convergence.largest_score <= _ACCEPTED_SCORE:
        raise GmseError(
            f"The model did not converge in {convergence.iterations} iterations (its largest score is "
            f"{convergence.largest_score:.1e}). Merge rare categories or levels, or use fewer covariates."
        )
    return design.basis @ fitted, convergence
