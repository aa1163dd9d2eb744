"""The posterior mean itself: θ̂ = m. Its gmse is the variance from the fitted effects."""

from dataclasses import replace

import numpy as np

from gmse_core.arrays import Floats, Mask, divide
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.table.estimators.planned_sample import PlannedErrors, PlannedSample, planned_weights, sampling_fractions
from gmse_core.table.estimators.record import Estimator, LastingError
from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    return posterior.mean


def gmse(posterior: Posterior) -> Floats:
    return posterior.fit_variance


def expected_in_sample(posterior: Posterior, papers_variance: Floats) -> tuple[Floats, Floats]:
    """This fit absorbs more of the sample than the paper's, which leaves the check on the safe side."""
    return posterior.in_sample("weight"), divide(posterior.in_sample("square", of_variance=True), papers_variance)


def at_size(fitted: Fitted, factor: float, inside: Mask) -> PlannedSample:
    """A smaller sample is today's thinned out. A larger one adds units by their π, with the expected outcomes."""
    main, register, planned = fitted.multilevel, fitted.register, planned_weights(fitted, max(factor - 1, 0))
    # The share of each cell's unsampled units that is added.
    added = sum(part * sampling_fractions(fitted, name, "unsampled", known=True) for name, part in planned.items())
    added, kept = np.minimum(added, 1) * inside, min(factor, 1)
    sample = {"sampled": np.where(inside, kept, 1.0), "unsampled": added}
    covariance = fitted.sums.effect_covariance(main, None if factor == 1 else sample)
    rest = fitted.cells.unsampled * (1 - fitted.sums.on_cells(added) * register.is_linked)

    def errors(posterior: Posterior) -> PlannedErrors:
        # Units that leave the sample are taken to be like the row's unsampled ones.
        sizes, growth = posterior.contrast.by_cell(rest), 1 + (1 - kept) * posterior.odds
        gmse = growth**2 * Gradients(main, covariance, posterior.columns, sizes).variance
        full = gmse + growth * (sizes @ posterior.columns.variances)
        return PlannedErrors(gmse, full, growth * sizes.sum(axis=1)[:, None])

    return PlannedSample(float(register.sampled @ inside * kept + register.unsampled @ added), errors)


def lasting_error(_: Fitted) -> LastingError:
    """Only the terms that are left out of the fit learn nothing from a larger sample."""
    return lambda posterior, _: posterior.left_out_variance


ESTIMATOR = Estimator(
    name="multilevel",
    label="Multilevel",
    method=lambda say: say(
        "The estimates are observed values for sampled units, and for the others the probabilities of a multilevel "
        "model, which also learns from each area's and each group's own sample."
    ),
    estimate=estimate,
    gmse=gmse,
    expected_in_sample=expected_in_sample,
    at_size=at_size,
    lasting_error=lasting_error,
    validated_as="multilevel",
    keeps_sample=True,
)
UNLINKED = replace(
    ESTIMATOR,
    method=lambda say: say(
        "The estimates are the probabilities of a multilevel model, which also learns from each area's and each "
        "group's own sample, times the population's counts."
    ),
)
