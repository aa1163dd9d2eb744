"""One random category for each unit, from the paper's model. That adds Σ p (1 − p) to its gmse (`remark_Y`)."""

from collections.abc import Mapping
from functools import partial

from gmse_core.arrays import Floats
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.table.estimators import expected, paper_model
from gmse_core.table.estimators.planned_sample import PlannedErrors
from gmse_core.table.estimators.record import Estimator
from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    return posterior.known + posterior.count(posterior.fitted.drawn)


def gmse(posterior: Posterior) -> Floats:
    return posterior.paper("units").gmse + posterior.paper("units").outcome_variance


def planned_errors(fitted: Fitted, contrast: Contrast, planned: Mapping[str, Floats]) -> PlannedErrors:
    whole, sample = fitted.predict(contrast, "units"), fitted.predict(contrast, planned)
    return paper_model.errors_with_all_imputed(whole.gmse + whole.outcome_variance, whole, sample)


ESTIMATOR = Estimator(
    name="draw",
    label="A random draw for each unit",
    method=lambda say: say("The estimates count one random draw from the fitted model for each unit."),
    estimate=estimate,
    gmse=gmse,
    expected_in_sample=paper_model.expected_in_sample,
    at_size=partial(paper_model.at_size, planned_errors),
    lasting_error=paper_model.lasting_error,
    validated_as="expected",
    alternative="multilevel",
    has_papers_cv=True,
    own_variance=expected.own_variance,
    is_drawn=True,
    is_variant=True,
)
