"""The paper's estimate of a quantity. A sampled unit's value is far more than its band, so it always counts."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from gmse_core.arrays import Floats
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.table.estimators import expected, observed, paper_model
from gmse_core.table.estimators.planned_sample import PlannedErrors


def planned_errors(fitted: Fitted, contrast: Contrast, planned: Mapping[str, Floats]) -> PlannedErrors:
    rest = fitted.predict(contrast, {"inclusion": -planned["inclusion"], "units": 1 - planned["units"]})
    return PlannedErrors(rest.gmse, rest.gmse + rest.outcome_variance, rest.size)


ESTIMATOR = replace(
    observed.ESTIMATOR,
    name=expected.ESTIMATOR.name,
    label=expected.ESTIMATOR.label,
    gmse=lambda posterior: posterior.paper("unsampled").gmse,
    at_size=partial(paper_model.at_size, planned_errors),
    is_variant=False,
)
