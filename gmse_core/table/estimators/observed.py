"""The sampled units' own values, and the paper's probabilities for the others.

gmse = gᵀVg − hᵀVh + Σ π p (1 − p), where h is the gradient of the expected sample's total.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.table.estimators import paper_model
from gmse_core.table.estimators.planned_sample import PlannedErrors
from gmse_core.table.estimators.record import Estimator
from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    return posterior.known + (posterior.paper("unsampled").total + posterior.observed)


def gmse(posterior: Posterior) -> Floats:
    sample = posterior.paper("inclusion")
    return (posterior.paper("units").gmse - sample.gmse + sample.outcome_variance).clip(0)


def planned_errors(fitted: Fitted, contrast: Contrast, planned: Mapping[str, Floats]) -> PlannedErrors:
    whole, sample = fitted.predict(contrast, "units"), fitted.predict(contrast, planned)
    rest = fitted.predict(contrast, {"inclusion": -planned["inclusion"], "units": 1 - planned["units"]})
    from_fit = np.maximum(whole.gmse - sample.gmse + sample.outcome_variance, 0)
    return PlannedErrors(from_fit, rest.gmse + rest.outcome_variance, rest.size)


ESTIMATOR = Estimator(
    name="observed",
    label="Observed values kept",
    method=lambda say: say(
        "The estimates are observed values for sampled units, and fitted probabilities for the others."
    ),
    estimate=estimate,
    gmse=gmse,
    expected_in_sample=paper_model.expected_in_sample,
    at_size=partial(paper_model.at_size, planned_errors),
    lasting_error=paper_model.lasting_error,
    validated_as="expected",
    alternative="multilevel",
    has_papers_cv=True,
    keeps_sample=True,
    is_variant=True,
)
