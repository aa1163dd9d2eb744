"""The posterior covariance of the effects of all splits, as a few Hessians that are each no larger than one split's.

The joint Hessian is too large to factorise. But a level's effect in a split is the sum of a part of its own, with
the variance (1 − ρ) σ², and a part that all splits share. A figure with the gradient g_j in split j then has

    E = Σ_j g_jᵀ H_j⁻¹ g_j  +  (ḡᵀ H_wide⁻¹ ḡ − ḡᵀ H_narrow⁻¹ ḡ) / J        ḡ = Σ_j ℓ_j g_j

H_j is split j's Hessian with its own part as the prior. The other two are of the average split, with the variances
(1 + (J − 1) ρ) σ² and (1 − ρ) σ². This is exact where the splits have the same information and variances. The
loadings ℓ_j allow for splits that differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.model.multilevel.hessian import Hessian, Prior, factorise
from gmse_core.model.multilevel.matrix import EffectMatrix
from gmse_core.parallel import on_all_cores


@dataclass(frozen=True, eq=False)
class EffectCovariance:
    own: Sequence[Hessian]  # H_j
    shared: Sequence[tuple[Hessian, float]]  # H_wide and H_narrow with their factors ±1 / J; none if nothing is shared
    loadings: Floats  # ℓ_j

    @classmethod
    def of(
        cls, matrix: EffectMatrix, curvature: Floats, priors: Sequence[Prior], correlations: Floats
    ) -> "EffectCovariance":
        """`curvature` is Σ q (1 − q) over the sampled units of each of the matrix's cells, (splits × cells)."""
        n_splits, variances = len(priors), np.array([prior.variances for prior in priors])
        tasks = [
            (curvature[j], replace(priors[j], variances=variances[j] * (1 - correlations))) for j in range(n_splits)
        ]
        loadings = np.ones(n_splits)
        if correlations.any():
            scales, loadings = _scales(matrix, curvature, variances, correlations)
            typical = (variances / scales[:, None] ** 2).mean(axis=0)
            for factor in (1 + (n_splits - 1) * correlations, 1 - correlations):
                tasks.append((scales**2 @ curvature / n_splits, replace(priors[0], variances=typical * factor)))
        with on_all_cores() as mapper:
            found = list(mapper(lambda task: _factorised(matrix, *task), tasks))
        return cls(found[:n_splits], list(zip(found[n_splits:], (1 / n_splits, -1 / n_splits), strict=False)), loadings)


def _factorised(matrix: EffectMatrix, curvature: Floats, prior: Prior) -> Hessian:
    """Cells without a sampled unit in the split add nothing, and are left out."""
    kept = np.flatnonzero(curvature)
    return factorise(EffectMatrix(matrix.layout, matrix.cell[kept]), curvature[kept], prior)


def _scales(matrix: EffectMatrix, curvature: Floats, variances: Floats, correlations: Floats) -> tuple[Floats, Floats]:
    """Each split's standard deviation s_j against the average split's, and its loading ℓ_j.

    A term counts as far as the sample leaves its effects open. A split with more information than the average one
    leaves less of the shared part in its own error, and so gets a smaller loading than s_j.
    """
    layout = matrix.layout
    n_levels = np.array([len(positions) for positions in layout.positions])
    # The information on one level's effect over its prior's, (splits × terms).
    precision = np.outer(curvature.sum(axis=1), 1 / n_levels) * variances
    open_variance = variances / (1 + precision.mean(axis=0))
    scales = np.sqrt(open_variance.sum(axis=1) / open_variance.sum(axis=1).mean())
    weights = open_variance.mean(axis=0) / open_variance.mean(axis=0).sum()
    own = 1 + (precision * (1 - correlations)) @ weights
    return scales, scales * own.mean() / own
