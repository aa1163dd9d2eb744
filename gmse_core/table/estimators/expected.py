"""The paper's estimator: θ̂ = Σ p (`eq: theta_hat`), with gmse = gᵀVg (`eq: GMSE_Lin`)."""

from collections.abc import Mapping
from functools import partial

from gmse_core.arrays import Floats
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.table.estimators import paper_model
from gmse_core.table.estimators.planned_sample import PlannedErrors
from gmse_core.table.estimators.record import Estimator
from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    return posterior.known + posterior.paper("units").total


def gmse(posterior: Posterior) -> Floats:
    return posterior.paper("units").gmse


def own_variance(posterior: Posterior) -> Floats:
    """2 φ L. This estimate also misses the left-out effects in the sampled units, which the unsampled ones share."""
    return 2 * posterior.odds * posterior.left_out_variance


def planned_errors(fitted: Fitted, contrast: Contrast, planned: Mapping[str, Floats]) -> PlannedErrors:
    whole, sample = fitted.predict(contrast, "units"), fitted.predict(contrast, planned)
    return paper_model.errors_with_all_imputed(whole.gmse, whole, sample)


ESTIMATOR = Estimator(
    name="expected",
    label="The paper's estimate",
    method=lambda say: say("The estimates add up each unit's fitted probabilities."),
    estimate=estimate,
    gmse=gmse,
    expected_in_sample=paper_model.expected_in_sample,
    at_size=partial(paper_model.at_size, planned_errors),
    lasting_error=paper_model.lasting_error,
    validated_as="expected",
    alternative="multilevel",
    has_papers_cv=True,
    own_variance=own_variance,
)
