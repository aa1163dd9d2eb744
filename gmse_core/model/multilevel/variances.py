"""The terms' variances σ², by restricted maximum likelihood with a weak prior.

Every split has its own σ² for a term. Their logarithms scatter around a common scale, so that rare categories
borrow strength from the others. The prior keeps that scale off zero: a sample that shows no effect has not ruled
out a small one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from gmse_core.arrays import Floats, dot, one_per_row, sums
from gmse_core.model.multilevel.hessian import Hessian, Prior
from gmse_core.model.multilevel.layout import Layout
from gmse_core.model.multilevel.terms import Term

# The standard deviation of log σ² around the common scale.
_SCATTER = 0.7
# The most likely σ² of a single variable, and the share of its weakest variable's σ² that a pair most likely has.
_USUAL, _INHERITED = 0.25, 0.2
# The prior density of log σ² rises as σ^(2 · rise) below that, and falls as σ^(−2 · fall) above.
_RISE, _LEAST_RISE, _FALL = 0.75, 0.01, 0.5
# A single variable has the full rise up to this many degrees of freedom.
_FEW_FREEDOMS = 6
# The prior mean of a correlation between splits, and how many well-sampled levels it counts for.
_USUAL_CORRELATION, _CORRELATION_WEIGHT = 0.5, 4.0
_LONGEST_RISE, _LONGEST_FALL = 1.5, 2.0
_SMALLEST, _LARGEST = np.log(1e-7), np.log(25)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one split says of each term, at the present σ²."""

    size: Floats  # |u|² / σ²
    freedom: Floats  # the effective degrees of freedom, which is what `size` would be by chance
    information: Floats  # the average information on log σ², (terms × terms)

    @property
    def likelihood_ratio(self) -> Floats:
        """Twice the log-likelihood that each term gains, were its levels equally well sampled."""
        kept = np.clip(2 * self.information.diagonal() / np.maximum(self.size, 1e-12), 1e-9, 1 - 1e-9)
        return self.size / (1 - kept) + self.freedom * np.log1p(-kept) / kept


def weigh(hessian: Hessian, prior: Prior, effects: Floats) -> Evidence:
    term, n_terms = hessian.layout.term_of_effect, len(prior.variances)
    pulls = one_per_row(term, prior.diagonal * effects, n_terms + 1).toarray()[:, :-1]
    size = effects @ pulls
    freedom = sums(term, 1 - prior.diagonal * hessian.variances, n_terms + 1)[:-1]
    return Evidence(size, freedom, (np.diag(size) - pulls.T @ hessian.solve(pulls)) / 2)


def split_correlations(hessians: Sequence[Hessian], priors: Sequence[Prior], effects: Floats) -> Floats:
    """How far the splits' effects go together: where more have a degree, more of those have a high one.

    The fitted effects are shrunk, so their products are set against what a correlation of 1 would leave of them.
    Returns (2 × splits × splits): for two splits that move a category the same way, and in opposite ways. Either
    way the prior expects them to add up, since a category's own effect is in every split above it.
    """
    scaled = np.sqrt([prior.diagonal for prior in priors]) * effects
    kept = []
    for hessian, prior, vector in zip(hessians, priors, effects, strict=True):
        pull = prior.diagonal * vector
        kept.append(max(vector @ pull - pull @ hessian.solve(pull[:, None])[:, 0], 0))
    products, weights = scaled @ scaled.T, np.sqrt(np.outer(kept, kept)) + _CORRELATION_WEIGHT
    correlations = (np.array([products, -products]) + _USUAL_CORRELATION * _CORRELATION_WEIGHT) / weights
    return np.clip(correlations, -1, 1) * (1 - np.eye(len(effects)))


def starting_variances(terms: tuple[Term, ...], n_splits: int) -> Floats:
    return np.tile([_USUAL / 4 * (1 if len(term) == 1 else _INHERITED) for term in terms], (n_splits, 1))


def _prior(layout: Layout, term: Term, n_levels: int, n_splits: int, singles: Mapping[Term, float]) -> Floats:
    """The rise and fall of a term's beta prime prior, and the log σ² at which it turns. `singles` are the present σ².

    A variable with few levels is presumed to matter, since its levels cannot show that it does not. With many
    levels that presumption fades; and unless they are places, which nearly always differ, it needs some evidence.
    An interaction is expected to be smaller than its variables' own effects.
    """
    if len(term) == 1:
        few = min(_FEW_FREEDOMS / ((n_levels - 1) * n_splits), 1)
        rise, fall = max(_RISE * few, _LEAST_RISE), _FALL
        likely = _USUAL if term[0] in layout.places else _USUAL * max(few**3, 1e-3)
    else:
        rise, fall = _RISE, 2 * _FALL
        likely = _INHERITED ** min(len(term) - 1, 2) * min(singles.get((name,), _USUAL) for name in term)
    return np.array([rise, fall, np.log(likely * fall / rise)])


def common_scales(layout: Layout, variances: Floats) -> dict[Term, float]:
    return dict(zip(layout.terms, np.exp(np.log(variances).mean(axis=0)).tolist(), strict=True))


def unfitted_variance(
    layout: Layout, variances: Floats, term: Term, n_levels: int, estimate: float, error: float
) -> float:
    """The most likely σ² under the same prior, given a moment estimate and its standard error."""
    rise, fall, turn = _prior(layout, term, n_levels, len(variances), common_scales(layout, variances))
    logs = np.linspace(_SMALLEST, _LARGEST, 2_000)
    prior = rise * logs - (rise + fall) * np.logaddexp(0, logs - turn)
    best = float(np.exp(logs[np.argmax(prior - ((np.exp(logs) - estimate) / error) ** 2 / 2)]))
    # Moments see an effect through the logistic curve, which flattens a large one.
    return best / max(1 - best / 2, 0.25)


def newton_step(layout: Layout, variances: Floats, evidence: list[Evidence]) -> tuple[Floats, float]:
    """The step in log σ², (splits × terms), and twice the gain that it promises."""
    logs, n_splits = np.log(variances), len(variances)
    scale = logs.mean(axis=0)
    scales = common_scales(layout, variances)
    rise, fall, turn = np.transpose(
        [
            _prior(layout, term, len(levels), n_splits, scales)
            for term, levels in zip(scales, layout.positions, strict=True)
        ]
    )
    passed = expit(scale - turn)
    slope, bend = rise - (rise + fall) * passed, (rise + fall) * passed * (1 - passed)
    score = np.array([(item.size - item.freedom) / 2 for item in evidence])
    gradient = score - (logs - scale) / _SCATTER**2 + slope / n_splits

    # The curvature is one block for each split, less a term in the common scale, which Woodbury's formula adds.
    own = np.array([item.information for item in evidence])
    places = np.arange(len(scale))
    own[:, places, places] += np.maximum(-score, 0) + 1 / _SCATTER**2 + (bend + np.maximum(-slope, 0) + 0.01) / n_splits
    inverse = np.linalg.inv(own)
    alone = dot(inverse, gradient[:, None, :])
    common = np.linalg.solve(n_splits * _SCATTER**2 * np.eye(len(scale)) - inverse.sum(axis=0), alone.sum(axis=0))
    step = np.minimum(alone + inverse @ common, _LONGEST_RISE)
    # Towards zero the likelihood is nearer to a parabola in σ² than in its logarithm.
    step = np.where(step < 0, np.log1p(np.maximum(step, np.expm1(-_LONGEST_FALL))), step)
    step = np.clip(logs + step, _SMALLEST, _LARGEST) - logs
    return step, float(np.abs(step * gradient).sum())
