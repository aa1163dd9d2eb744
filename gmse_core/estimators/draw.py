"""One random category for each unit, from the paper's model. That adds Σ p (1 − p) to its gmse (`remark_Y`)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gmse_core.estimators import expected
from gmse_core.estimators.record import Estimator

if TYPE_CHECKING:
    from gmse_core.arrays import Floats
    from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    return posterior.known + posterior.count(posterior.fitted.drawn)


def gmse(posterior: Posterior) -> Floats:
    return posterior.paper("units").gmse + posterior.paper("units").outcome_variance


ESTIMATOR = Estimator(
    name="draw",
    label="A random draw for each unit",
    advice="To judge a register that is filled in by chance from the paper's model.",
    method=lambda say: say("The estimates count one random draw from the fitted model for each unit."),
    estimate=estimate,
    gmse=gmse,
    source="paper",
    own_variance=expected.own_variance,
    is_drawn=True,
    is_variant=True,
)
