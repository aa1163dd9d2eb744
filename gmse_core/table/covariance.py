"""The covariance matrix of a table's totals, ordered by domain and then by category."""

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.domain.membership import Domains
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.table.posterior import Posterior


def papers_covariance(fitted: Fitted, domains: Domains) -> Floats:
    """fᵀ V f′ for every pair of totals. Its diagonal is the paper's `gmse`."""
    check_rows(fitted, domains.membership)
    return _products(fitted.predict(Contrast(domains.membership), "units").gradients)


def full_covariance(fitted: Fitted, domains: Domains) -> Floats:
    """The posterior covariance of the true totals under the multilevel model. Its diagonal is s².

    Between two domains it lacks the terms that were not fitted, and a design scales it by the geometric mean of the
    two domains' factors.
    """
    check_rows(fitted, domains.membership)
    n_rows, n_categories, weights = len(domains), len(fitted.cells.categories), domains.membership
    if not n_rows:
        return np.zeros((0, 0))
    single = Posterior(fitted, Contrast(weights))
    # Var(y_k − y_l) gives Cov(y_k, y_l), since Var(y_k) and Var(y_l) are known.
    first, second = np.triu_indices(n_categories, 1)
    gaps = Posterior(fitted, Contrast(weights, np.eye(n_categories)[:, first] - np.eye(n_categories)[:, second]))

    def of_categories(own: Floats, of_gaps: Floats) -> Floats:
        """(… × categories × categories), from the variances of the single categories and of their differences."""
        found = own[:, :, None] * np.eye(n_categories)
        found[:, first, second] = found[:, second, first] = (own[:, first] + own[:, second] - of_gaps) / 2
        return found

    outcomes = np.zeros((n_rows, n_categories, n_rows, n_categories))
    for row in range(n_rows):  # two domains share the outcomes of the units that are in both
        shared = single.gradients.sizes.multiply(weights[[row]]).tocsr()
        outcomes[row] = of_categories(shared @ single.columns.variances, shared @ gaps.columns.variances).swapaxes(0, 1)

    def scaled(matrix: Floats, factors: Floats) -> Floats:
        roots = np.sqrt(np.broadcast_to(factors, (n_rows, n_categories))).ravel()
        return matrix.reshape(len(roots), len(roots)) * np.outer(roots, roots)

    of_effects, of_outcomes = single.design_scales
    total = scaled(single.gradients.covariances(), of_effects) + scaled(outcomes, of_outcomes)
    rows = np.arange(n_rows)
    total.reshape(outcomes.shape)[rows, :, rows] += of_categories(single.left_out_variance, gaps.left_out_variance)
    return total + _products(single.band_gradients)


def _products(gradients: Floats) -> Floats:
    """The inner product of every two vectors of (rows × categories × rank)."""
    vectors = gradients.reshape(gradients.shape[0] * gradients.shape[1], gradients.shape[2])
    return vectors @ vectors.T
