"""A sample of another size than today's, and the errors that an estimator expects with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmse_core.arrays import Floats, divide, sums
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.terms import term_levels
from gmse_core.table.posterior import Posterior


class PlannedErrors(NamedTuple):
    """Arrays are (rows × columns). A plan uses only their ratios to those at today's size."""

    gmse: Floats
    full: Floats  # `gmse` with the chance in the true total
    imputed: Floats  # the units whose category comes from the model, (rows × 1)


@dataclass(frozen=True, eq=False)
class PlannedSample:
    size: float
    errors: Callable[[Posterior], PlannedErrors]


def planned_weights(fitted: Fitted, factor: float) -> dict[str, Floats]:
    """The expected sample if every π is multiplied by `factor`, as a weighting. No cell's exceeds its units."""
    cells, nothing = fitted.register, np.zeros(len(fitted.register))
    if np.isinf(factor):
        return {"inclusion": nothing, "units": nothing + 1}
    # Where π is unknown outside the sample, units with the same covariates share their sampling fraction.
    is_known = cells.inclusion_squared is not None
    fractions = np.minimum(factor * sampling_fractions(fitted, "inclusion", "units", known=is_known), 1)
    if is_known:
        return {"inclusion": factor * (fractions < 1), "units": (fractions == 1) * 1.0}
    return {"inclusion": nothing, "units": fractions}


def sampling_fractions(fitted: Fitted, top: str, bottom: str, known: bool) -> Floats:
    """For each of the register's cells: one weighting over another, among the units with its levels and bands."""
    cells = fitted.register

    def work() -> Floats:
        names = tuple(cells.variables if known else fitted.project.predictors)
        level = term_levels(cells, names)[0]
        return divide(sums(level, cells.weighting(top), 0), sums(level, cells.weighting(bottom), 0))[level]

    return fitted.model.memo.once(("fractions", top, bottom, known), work)
