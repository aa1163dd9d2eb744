"""What to change in a project when the paper's model misses a term."""

from typing import Literal

from gmse_core.arrays import sums
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.terms import Term, term_levels

Remedy = Literal["bands", "multilevel", "covariate", "interaction"]
# A term suits the paper's model if it has few levels; a variable, if each has this many sampled units.
_MOST_LEVELS, _FEWEST_SAMPLED = 60, 20


def remedy(fitted: Fitted, term: Term) -> Remedy:
    cells, project = fitted.register, fitted.project
    if len(term) == 1 and term[0] in project.numeric and term[0] in project.predictors:
        return "bands"
    level, member = term_levels(cells, term)
    sampled = sums(level, cells.sampled, len(member))
    fewest = _FEWEST_SAMPLED if len(term) == 1 else 1
    if len(term) > 2 or len(sampled) > _MOST_LEVELS or sampled.min() < fewest:
        return "multilevel"
    return "covariate" if len(term) == 1 else "interaction"
