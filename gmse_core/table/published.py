"""The paper's estimate, GMSE and CV."""

import numpy as np

from gmse_core.arrays import Floats, Sparse, blocks
from gmse_core.model.fitted import ZERO_SHARE, Model


def totals(model: Model, sizes: Sparse) -> Floats:
    """θ̂_dk = Σ N_c p_ck (`eq: theta_hat`). `sizes` is (domains × patterns)."""
    return sizes @ model.probabilities


def gmse(model: Model, sizes: Sparse) -> Floats:
    """g_dkᵀ V g_dk (`eq: GMSE_Lin`), as (domains × categories)."""
    width = model.probabilities.shape[1] * len(model.root)
    return np.vstack([(model.gradients(sizes[block]) ** 2).sum(axis=2) for block in blocks(sizes.shape[0], width)])


def covariance(model: Model, sizes: Sparse) -> Floats:
    """g_dkᵀ V g_d'k' for every pair of totals, ordered by domain, then category."""
    gradients = model.gradients(sizes).reshape(sizes.shape[0] * model.probabilities.shape[1], model.root.shape[1])
    return gradients @ gradients.T


def cv(error: Floats, estimate: Floats, units: Floats) -> Floats:
    """√GMSE / θ̂ (`eq: cv`). NaN where the fitted share is numerically zero."""
    return np.sqrt(error) / np.where(estimate > ZERO_SHARE * units, estimate, np.nan)
