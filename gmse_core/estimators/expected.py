"""The paper's estimator: θ̂ = Σ p (`eq: theta_hat`), with gmse = gᵀVg (`eq: GMSE_Lin`)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gmse_core.estimators.record import Estimator

if TYPE_CHECKING:
    from gmse_core.arrays import Floats
    from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    return posterior.known + posterior.paper("units").total


def gmse(posterior: Posterior) -> Floats:
    return posterior.paper("units").gmse


def own_variance(posterior: Posterior) -> Floats:
    """2 φ L. This estimate also misses the left-out effects in the sampled units, which the unsampled ones share."""
    return 2 * posterior.odds * posterior.left_out_variance


ESTIMATOR = Estimator(
    name="expected",
    label="The paper's estimate",
    advice="Takes areas with the same mix of people to be alike. For large domains.",
    method=lambda say: say("The estimates add up each unit's fitted probabilities."),
    estimate=estimate,
    gmse=gmse,
    source="paper",
    own_variance=own_variance,
)
