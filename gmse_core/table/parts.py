"""The parts of `gmse_full`. They add up to it; how two sources share what they cause together is a convention."""

from collections.abc import Sequence

import numpy as np

from gmse_core.arrays import Floats, divide
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.terms import Term
from gmse_core.table.error import Error
from gmse_core.table.truth import Truth

MISSED = "error_missed_"


def components(error: Error) -> dict[str, Floats]:
    truth, fitted = error.truth, error.truth.fitted
    own, overlap, effects = _squared_bias(error)
    draw = own * (error.estimator != "imputed")
    left_out = sum(truth.left_out.values(), np.zeros_like(draw))
    left_out_share = np.minimum(divide(truth.parameters, left_out), 1)
    in_model = np.maximum(truth.parameters - left_out, 0)
    shared = np.minimum(in_model, truth.design_effect * truth.paper.realised)

    terms = fitted.multilevel.layout.terms
    shifts = _shifts(truth)
    # With weights, the rest of the way from the paper's estimate to ours is the bias that they remove.
    rest = (truth.predicted - truth.paper.total - shifts.sum(axis=0)) * fitted.survey.is_weighted
    biases = effects * _shares(np.concatenate([shifts, rest[None]]) ** 2)
    by_term, selection = biases[:-1] + (in_model - shared) * _shares(_doubts(truth)), biases[-1]
    missed = {name: np.zeros_like(draw) for name in _missed_columns(fitted)}
    for term, part in (
        *zip(terms, by_term, strict=True),
        *((t, left_out_share * v) for t, v in truth.left_out.items()),
    ):
        owners = _owners(fitted, term, list(missed))
        for name in owners:
            missed[name] += part / len(owners)
    cluster = shared * np.maximum(1 - 1 / truth.design_effect, 0)
    return {
        "error_coefficients": np.maximum(effects + in_model - by_term.sum(axis=0) - cluster - selection, 0),
        "error_outcomes": truth.chance,
        "error_overlap": overlap,
        "error_draw": draw,
        **({"error_imputation": own} if error.estimator == "imputed" else {}),
        "error_cluster": cluster + truth.cluster_parts[0] + truth.cluster_parts[1],
        "error_selection": selection,
        **missed,
    }


def is_missed(column: str) -> bool:
    """Whether this part comes from effects that the paper's model lacks."""
    return column in ("error_area", "error_interactions", "error_selection", "error_imputation") or column.startswith(
        MISSED
    )


def _squared_bias(error: Error) -> Floats:
    """(θ̂ − m)², shared among the draw, the sampled units' own values, and the effects that θ̂ lacks."""
    truth = error.truth
    sources = np.zeros((3, *truth.mean.shape))
    if error.estimator == "imputed":  # how the office came to its counts is not known
        sources[0] = (error.estimate - truth.mean) ** 2
        return sources
    if error.estimator == "draw":
        sources[0] = error.estimate - truth.known - error.whole.total
    if not error.keeps_observed:
        sources[1] = truth.in_sample("sampled") - truth.observed
    bias = error.estimate - truth.mean
    sources[2] = bias - sources.sum(axis=0)
    return bias**2 * _shares(sources**2)


def _shares(weights: Floats) -> Floats:
    return divide(weights, weights.sum(axis=0, keepdims=True))


def _shifts(truth: Truth) -> Floats:
    """How far each term moves a total, beyond what the project's own terms take up: (terms × rows × columns)."""
    multilevel, gradients, links = truth.fitted.multilevel, truth.gradients, truth.columns.links
    own = gradients.border[:, :, : multilevel.layout.n_fixed]
    absorbed = np.einsum("rlf,lft->trl", own, multilevel.absorbed[links.split])
    return links.to_columns(gradients.by_term(multilevel.effects, 1) - absorbed)


def _doubts(truth: Truth) -> Floats:
    """How uncertain each term's effects are for a total. Only terms of the rows' own variables count."""
    multilevel, places = truth.fitted.multilevel, truth.fitted.places
    used = {*truth.variables, *(places if set(places) & set(truth.variables) else ())}
    counts = np.array([not used.isdisjoint(term) for term in multilevel.layout.terms])
    doubts = truth.columns.links.to_columns(truth.gradients.by_term(multilevel.own_variances, 2))
    return doubts * counts.reshape(-1, 1, 1)


def _missed_columns(fitted: Fitted) -> list[str]:
    multilevel = fitted.multilevel
    names = [
        name
        for name in fitted.cells.variables
        if name not in fitted.project.predictors or (name,) in (*multilevel.layout.terms, *multilevel.left_out)
    ]
    return ["error_area", *(MISSED + name for name in names if name not in fitted.places), "error_interactions"]


def _owners(fitted: Fitted, term: Term, columns: Sequence[str]) -> list[str]:
    if len(term) <= 2 and any(name in fitted.places for name in term):
        return ["error_area"]
    own = [name for name in term if len(term) == 1 or (len(term) == 2 and name not in fitted.project.predictors)]
    return [MISSED + name for name in own if MISSED + name in columns] or ["error_interactions"]
