"""The counts of the office's own imputation. How it was made is not known, so its gmse is that of a draw."""

from dataclasses import replace

from gmse_core.arrays import Floats
from gmse_core.model.fitted import Fitted
from gmse_core.table.estimators import draw, expected, multilevel
from gmse_core.table.estimators.record import Estimator, LastingError
from gmse_core.table.missed import missed_variances
from gmse_core.table.posterior import Posterior

ASSUMPTION = (
    "If the office's imputation used predictors that this project lacks, its error is overstated. It is judged by "
    "the multilevel model, which knows only the project's variables."
)


def estimate(posterior: Posterior) -> Floats:
    return posterior.count(posterior.fitted.cells.imputed)


def lasting_error(_: Fitted) -> LastingError:
    """No sample changes the office's values, so they keep their distance from m, and the effects that they miss."""
    return lambda posterior, counts: (counts - posterior.mean) ** 2 + sum(missed_variances(posterior).values())


ESTIMATOR = Estimator(
    name="imputed",
    label="The office's imputation",
    method=lambda say: say("The estimates count the values that the office has imputed; the model only judges them."),
    estimate=estimate,
    gmse=draw.gmse,
    expected_in_sample=multilevel.expected_in_sample,
    at_size=draw.ESTIMATOR.at_size,
    lasting_error=lasting_error,
    validated_as="expected",
    alternative="multilevel",
    caveat=ASSUMPTION,
    counts_column=True,
    is_drawn=True,
    own_part="error_imputation",
)
# The office's probabilities add no draw of their own, so the paper's measure is that of its own probabilities.
PROBABILITIES = replace(
    ESTIMATOR,
    method=lambda say: say("The estimates add up the probabilities of the office's own model; ours only judges them."),
    gmse=expected.gmse,
    at_size=expected.ESTIMATOR.at_size,
    is_drawn=False,
)
