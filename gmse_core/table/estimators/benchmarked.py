"""The multilevel estimate, raked so that it adds up to the office's benchmarks: see `model/raking.py`.

A benchmark is a figure to agree with, not the truth. It adds no information, so the gmse is the multilevel one's.
"""

from gmse_core.arrays import Floats
from gmse_core.table.estimators import multilevel
from gmse_core.table.estimators.record import Estimator
from gmse_core.table.posterior import Posterior


def estimate(posterior: Posterior) -> Floats:
    contrast = posterior.contrast
    return posterior.known + posterior.observed + contrast.merged(contrast.weights @ posterior.fitted.raked)


ESTIMATOR = Estimator(
    name="benchmarked",
    label="Benchmarked",
    method=lambda say: say(
        "The estimates are observed values for sampled units, and for the others the probabilities of a multilevel "
        "model, adjusted so that they add up to totals that were published before."
    ),
    estimate=estimate,
    gmse=multilevel.gmse,
    expected_in_sample=multilevel.expected_in_sample,
    at_size=multilevel.at_size,
    lasting_error=multilevel.lasting_error,
    validated_as="multilevel",
    keeps_sample=True,
    is_bound=True,
    own_part="error_benchmark",
)
