"""What the estimators share that rest on the paper's model: its check, and its errors with another sample."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gmse_core.arrays import Floats, Mask, dot
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.multinomial import Covariance
from gmse_core.model.sums import Prediction
from gmse_core.table.estimators.planned_sample import PlannedErrors, PlannedSample, planned_weights
from gmse_core.table.estimators.record import LastingError
from gmse_core.table.missed import missed_variances
from gmse_core.table.posterior import Posterior

# An estimator's errors for a contrast, from the model with a planned sample's covariance and that sample's weights.
Errors = Callable[[Fitted, Contrast, Mapping[str, Floats]], PlannedErrors]


def expected_in_sample(posterior: Posterior, _: Floats) -> tuple[Floats, float]:
    return posterior.paper("weight").total, 1.0


def at_size(errors: Errors, fitted: Fitted, factor: float, inside: Mask) -> PlannedSample:
    """The errors that the paper's model expects (Theorem 1), if every π is multiplied by `factor`."""
    cells, planned = fitted.register, planned_weights(fitted, factor)
    # Periods share no coefficient, so it does no harm that the others' samples change too.
    sizes = planned["inclusion"] * cells.inclusion + planned["units"] * cells.units
    other = replace(fitted, covariance=Covariance.of(fitted.model, fitted.sums.information(planned), sizes.sum()))
    return PlannedSample(float(sizes @ inside), lambda posterior: errors(other, posterior.contrast, planned))


def errors_with_all_imputed(gmse: Floats, whole: Prediction, sample: Prediction) -> PlannedErrors:
    """Where sampled units are imputed too. Their outcomes are in both the fit and the true total, so they cancel."""
    full = np.maximum(gmse + whole.outcome_variance - 2 * dot(whole.gradients, sample.gradients), 0)
    return PlannedErrors(gmse, full, whole.size)


def lasting_error(fitted: Fitted) -> LastingError:
    """The squared error that the estimate would keep if its model were fitted on everyone.

    A census would move the coefficients by the scoring step Lᵀ Σ x ⊗ (p̃ − p) over the unsampled units, since the
    sample's own score is zero.
    """
    covariance = Covariance.of(fitted.model, fitted.sums.information("units"), fitted.register.units.sum())
    census = replace(fitted, covariance=covariance)
    step = fitted.sums.score(fitted.multilevel).T.ravel() @ covariance.root

    def error(posterior: Posterior, _: Floats) -> Floats:
        whole = census.predict(posterior.contrast, "units")
        bias = posterior.known + whole.total + whole.gradients @ step - posterior.mean
        # The model's score equations make it exact for a domain that its own terms describe.
        is_described = whole.gmse >= (1 - 1e-6) * whole.outcome_variance
        return (bias**2 + sum(missed_variances(posterior).values())) * ~is_described

    return error
