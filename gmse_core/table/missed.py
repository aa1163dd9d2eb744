"""The variance from the effects that the paper's model lacks, by the variable that each belongs to."""

from collections.abc import Iterable

import numpy as np

from gmse_core.arrays import Floats, divide
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.terms import Term
from gmse_core.table.posterior import Posterior

MISSED = "error_missed_"


def missed_variances(posterior: Posterior) -> dict[str, Floats]:
    """What the terms that the paper's model lacks add to s², by the column that they belong to.

    It is shared by how much each could move the row before the sample was seen.
    """
    fitted, multilevel = posterior.fitted, posterior.fitted.multilevel
    variances = zip(multilevel.layout.components, multilevel.variances.mean(axis=0).tolist(), strict=True)
    owned: dict[str, dict[Term, float]] = {name: {} for name in _missed_columns(fitted)}
    for term, variance in (*variances, *multilevel.left_out.items()):
        for name in (owners := owning_columns(fitted, term, owned)):
            owned[name][term] = owned[name].get(term, 0) + variance / len(owners)
    before = np.array([posterior.imbalance.variance(terms, whole=True) for terms in owned.values()])
    total = posterior.effect_variance - from_own_terms(posterior)
    return dict(zip(owned, total * shares_of(before), strict=True))


def from_own_terms(posterior: Posterior) -> Floats:
    """As much of the variance from the effects as the paper's model would have too."""
    paper = posterior.gradients.dispersion * posterior.paper("unsampled").realised_gmse
    return np.minimum(posterior.effect_variance, paper)


def shares_of(weights: Floats) -> Floats:
    """Each weight over their sum along the first axis."""
    return divide(weights, weights.sum(axis=0, keepdims=True))


def _missed_columns(fitted: Fitted) -> list[str]:
    terms = (*fitted.multilevel.layout.terms, *fitted.multilevel.left_out)
    names = [name for name in fitted.cells.variables if name not in fitted.project.predictors or (name,) in terms]
    return ["error_area", *(MISSED + name for name in names if name not in fitted.places), "error_interactions"]


def owning_columns(fitted: Fitted, term: Term, columns: Iterable[str]) -> list[str]:
    """Those of these columns of `components` that share a term's error."""
    if len(term) <= 2 and any(name in fitted.places for name in term):
        return ["error_area"]
    own = [name for name in term if len(term) == 1 or (len(term) == 2 and name not in fitted.project.predictors)]
    return [MISSED + name for name in own if MISSED + name in columns] or ["error_interactions"]
