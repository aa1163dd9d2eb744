"""The estimators. Each gives its estimate θ̂ of a contrast, and whatever its error has of its own.

A new one is a file here, its name below, and a line in `names.ESTIMATOR_OFFERS`.
"""

from gmse_core.table.estimators import benchmarked, draw, expected, imputed, multilevel, observed
from gmse_core.table.estimators.record import Estimator

__all__ = ["ESTIMATORS", "Estimator"]

_FILES = (expected, multilevel, benchmarked, draw, observed, imputed)
ESTIMATORS: dict[str, Estimator] = {file.ESTIMATOR.name: file.ESTIMATOR for file in _FILES}
