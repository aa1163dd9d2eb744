"""How a domain's CV would change with the size of the sample."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Sparse, divide
from gmse_core.model.fitted import Fitted
from gmse_core.model.multinomial import model_at
from gmse_core.progress import Progress, quietly
from gmse_core.table.estimates import Columns, cv, stacked
from gmse_core.table.question import Question

_SMALLEST_FACTOR = 0.1
_STEPS = 16


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays are (sample sizes × domains × columns). The last size is a census."""

    sizes: Floats
    cv: Floats
    cv_full: Floats

    def needed(self, target: float) -> Floats:
        """The sample size at which the full CV reaches the target: inf if none does, NaN without a CV.

        A squared CV is linear in 1/n, until some units are sampled with certainty.
        """
        squares = self.cv_full**2
        reached = squares <= target**2
        after = reached.argmax(axis=0)
        before = np.maximum(after - 1, 0)
        high, low = (np.take_along_axis(squares, index[None], axis=0)[0] for index in (before, after))
        inverse = 1 / self.sizes
        size = 1 / (inverse[after] + divide(target**2 - low, high - low) * (inverse[before] - inverse[after]))
        return np.where(np.isnan(squares[0]), np.nan, np.where(reached.any(axis=0), np.ceil(size), np.inf))


def plan(
    fitted: Fitted, domains: Sparse, question: Question, factors: Floats | None = None, progress: Progress = quietly
) -> Plan:
    """Multiply every inclusion probability by each factor, up to 1. The model's coefficients stay.

    Sampling more does not remove an area effect from an estimate that ignores it, so the area term stays as
    it is now. Clusters keep their present design effect.
    """
    cells, model = fitted.cells, fitted.model
    if factors is None:
        largest = max(2, cells.units.sum() / cells.inclusion.sum())
        factors = np.unique([*np.geomspace(_SMALLEST_FACTOR, largest, _STEPS), 1, np.inf])
    inclusion = cells.inclusion
    if cells.inclusion_squared is None:  # π is unknown outside the sample: take each pattern's sampling fraction
        fractions = model.design.pattern_sums(inclusion) / model.design.pattern_sums(cells.units)
        inclusion = cells.units * fractions[model.design.pattern_of_cell]

    def errors(state: Fitted) -> Columns:
        return stacked(state, domains, question, lambda _, error: {"estimate": error.expected, **error.components})

    def independent(parts: Columns) -> Floats:
        return np.maximum(parts["error_coefficients"] + parts["error_outcomes"] + parts["error_overlap"], 0)

    now, units = errors(fitted), (domains @ cells.units)[:, None]
    design_effect = np.maximum(1 + divide(now["error_cluster"], independent(now)), 0)
    sizes, published, full = [], [], []
    for step, factor in enumerate(factors):
        progress(step / len(factors), "Trying other sample sizes")
        scaled = replace(
            cells, inclusion=cells.units if np.isinf(factor) else np.minimum(inclusion * factor, cells.units)
        )
        parts = errors(
            Fitted(
                fitted.project, scaled, model_at(scaled, model.design, model.coefficients, model.convergence), None, ()
            )
        )
        sizes.append(scaled.inclusion.sum())
        published.append(cv(parts["error_coefficients"], now["estimate"], units))
        full.append(cv(independent(parts) * design_effect + now["error_area"], now["estimate"], units))
    return Plan(np.array(sizes), np.array(published), np.array(full))
