"""The parts of `gmse_full`. They add up to it; how two sources share what they cause together is a convention."""

from collections.abc import Iterable

import numpy as np

from gmse_core.arrays import Floats, divide
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.terms import Term
from gmse_core.table.estimation import Estimation
from gmse_core.table.posterior import Posterior

MISSED = "error_missed_"


def components(estimation: Estimation) -> dict[str, Floats]:
    """The columns `error_…`, each (rows × columns)."""
    posterior, fitted = estimation.posterior, estimation.posterior.fitted
    (own, overlap, effects), own_part = _squared_bias(estimation), estimation.estimator.own_part
    shifts = _shifts(posterior)
    # With weights, the rest of the way from the paper's estimate to ours is the bias that they remove.
    rest = (posterior.predicted - posterior.paper("unsampled").total - shifts.sum(axis=0)) * fitted.survey.is_weighted
    *by_term, selection = effects * _shares(np.concatenate([shifts, rest[None]]) ** 2)

    missed = missed_variances(posterior)
    for term, bias in zip(fitted.multilevel.layout.components, by_term, strict=True):
        for name in (owners := _owners(fitted, term, missed)):
            missed[name] = missed[name] + bias / len(owners)
    own_variance = estimation.variance - posterior.variance
    missed = {
        name: part + own_variance * share
        for (name, part), share in zip(missed.items(), _shares(np.array([*missed.values()])), strict=True)
    }
    design = np.maximum(1 - 1 / posterior.gradients.dispersion, 0) * _from_own_terms(posterior)
    others = sum(missed.values()) + design + selection
    return {
        "error_coefficients": np.maximum(effects + posterior.effect_variance + own_variance - others, 0),
        "error_outcomes": posterior.independent_variance,
        "error_overlap": overlap,
        "error_draw": own * (not own_part),
        **({own_part: own} if own_part else {}),
        "error_cluster": design + posterior.variance - posterior.effect_variance - posterior.independent_variance,
        "error_selection": selection,
        **missed,
    }


def missed_variances(posterior: Posterior) -> dict[str, Floats]:
    """What the terms that the paper's model lacks add to s², by the column that they belong to.

    It is shared by how much each could move the row before the sample was seen.
    """
    fitted, multilevel = posterior.fitted, posterior.fitted.multilevel
    variances = zip(multilevel.layout.components, multilevel.variances.mean(axis=0).tolist(), strict=True)
    owned: dict[str, dict[Term, float]] = {name: {} for name in _missed_columns(fitted)}
    for term, variance in (*variances, *multilevel.left_out.items()):
        for name in (owners := _owners(fitted, term, owned)):
            owned[name][term] = owned[name].get(term, 0) + variance / len(owners)
    before = np.array([posterior.imbalance.variance(terms, whole=True) for terms in owned.values()])
    total = posterior.effect_variance - _from_own_terms(posterior)
    return dict(zip(owned, total * _shares(before), strict=True))


def _from_own_terms(posterior: Posterior) -> Floats:
    """As much of the variance from the effects as the paper's model would have too."""
    paper = posterior.gradients.dispersion * posterior.paper("unsampled").realised_gmse
    return np.minimum(posterior.effect_variance, paper)


def _squared_bias(estimation: Estimation) -> Floats:
    """(θ̂ − m)², shared among the estimator's own cause, the sampled units' own values, and the effects that θ̂ lacks."""
    posterior, estimator = estimation.posterior, estimation.estimator
    sources, bias = np.zeros((3, *posterior.mean.shape)), estimation.estimate - posterior.mean
    if estimator.own_part:
        sources[0] = bias
    elif estimator.is_drawn:
        sources[0] = estimation.estimate - posterior.known - posterior.paper("units").total
    if not estimator.holds_answers:
        sources[1] = posterior.in_sample("sampled") - posterior.observed
    sources[2] = bias - sources.sum(axis=0)
    return bias**2 * _shares(sources**2)


def _shares(weights: Floats) -> Floats:
    return divide(weights, weights.sum(axis=0, keepdims=True))


def _shifts(posterior: Posterior) -> Floats:
    """How far each term moves a total, beyond what the project's own terms take up: (terms × rows × columns)."""
    multilevel, gradients, links = posterior.fitted.multilevel, posterior.gradients, posterior.columns.links
    own = gradients.border[:, :, : multilevel.layout.n_fixed]
    absorbed = np.einsum("rlf,lft->trl", own, multilevel.absorbed[links.split])
    return links.to_columns(gradients.by_term(multilevel.effects) - absorbed)


def _missed_columns(fitted: Fitted) -> list[str]:
    terms = (*fitted.multilevel.layout.terms, *fitted.multilevel.left_out)
    names = [name for name in fitted.cells.variables if name not in fitted.project.predictors or (name,) in terms]
    return ["error_area", *(MISSED + name for name in names if name not in fitted.places), "error_interactions"]


def _owners(fitted: Fitted, term: Term, columns: Iterable[str]) -> list[str]:
    if len(term) <= 2 and any(name in fitted.places for name in term):
        return ["error_area"]
    own = [name for name in term if len(term) == 1 or (len(term) == 2 and name not in fitted.project.predictors)]
    return [MISSED + name for name in own if MISSED + name in columns] or ["error_interactions"]
