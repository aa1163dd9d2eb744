"""The estimators. Each gives its estimate θ̂ of a contrast, and whatever its error has of its own.

A new one is a file here, its name below, and a line in `names.ESTIMATOR_OFFERS`.
"""

from gmse_core.project.settings import Project
from gmse_core.table.estimators import benchmarked, draw, expected, imputed, multilevel, observed, of_quantity
from gmse_core.table.estimators.record import Estimator

__all__ = ["ESTIMATORS", "Estimator", "estimator_of"]

_FILES = (expected, multilevel, benchmarked, draw, observed, imputed)
ESTIMATORS: dict[str, Estimator] = {file.ESTIMATOR.name: file.ESTIMATOR for file in _FILES}


def estimator_of(project: Project, name: str) -> Estimator:
    """It is an error if the project lacks it."""
    project.check_estimator(name)
    variants = [
        (not project.linked, multilevel.UNLINKED),
        (project.linked and project.has_quantity, of_quantity.ESTIMATOR),
        (bool(project.probability_columns), imputed.PROBABILITIES),
    ]
    return next((item for applies, item in variants if applies and item.name == name), ESTIMATORS[name])
