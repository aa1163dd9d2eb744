"""The parts of `gmse_full`. They add up to it; how two sources share what they cause together is a convention."""

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.table.estimation import Estimation
from gmse_core.table.missed import from_own_terms, missed_variances, owning_columns, shares_of
from gmse_core.table.posterior import Posterior


def components(estimation: Estimation) -> dict[str, Floats]:
    """The columns `error_…`, each (rows × columns)."""
    posterior, fitted = estimation.posterior, estimation.posterior.fitted
    (own, overlap, effects), own_part = _squared_bias(estimation), estimation.estimator.own_part
    shifts = _shifts(posterior)
    # With weights, the rest of the way from the paper's estimate to ours is the bias that they remove.
    rest = (posterior.predicted - posterior.paper("unsampled").total - shifts.sum(axis=0)) * fitted.survey.is_weighted
    *by_term, selection = effects * shares_of(np.concatenate([shifts, rest[None]]) ** 2)

    missed = missed_variances(posterior)
    for term, bias in zip(fitted.multilevel.layout.components, by_term, strict=True):
        for name in (owners := owning_columns(fitted, term, missed)):
            missed[name] = missed[name] + bias / len(owners)
    own_variance = estimation.variance - posterior.variance
    missed = {
        name: part + own_variance * share
        for (name, part), share in zip(missed.items(), shares_of(np.array([*missed.values()])), strict=True)
    }
    design = np.maximum(1 - 1 / posterior.gradients.dispersion, 0) * from_own_terms(posterior)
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


def _squared_bias(estimation: Estimation) -> Floats:
    """(θ̂ − m)², shared among the estimator's own cause, the sampled units' own values, and the effects that θ̂ lacks."""
    posterior, estimator = estimation.posterior, estimation.estimator
    sources, bias = np.zeros((3, *posterior.mean.shape)), estimation.estimate - posterior.mean
    if estimator.own_part:
        sources[0] = bias
    elif estimator.is_drawn:
        sources[0] = estimation.estimate - posterior.known - posterior.paper("units").total
    if posterior.fitted.cells.is_linked and not estimator.holds_answers:
        sources[1] = posterior.in_sample("sampled") - posterior.observed
    sources[2] = bias - sources.sum(axis=0)
    return bias**2 * shares_of(sources**2)


def _shifts(posterior: Posterior) -> Floats:
    """How far each term moves a total, beyond what the project's own terms take up: (terms × rows × columns)."""
    multilevel, gradients, links = posterior.fitted.multilevel, posterior.gradients, posterior.columns.links
    own = gradients.border[:, :, : multilevel.layout.n_fixed]
    absorbed = np.einsum("rlf,lft->trl", own, multilevel.absorbed[links.split])
    return links.to_columns(gradients.by_term(multilevel.effects) - absorbed)
