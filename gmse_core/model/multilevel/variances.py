"""The variances σ² of the random effects, at their posterior means.

A sample that happens to show little difference between areas has not ruled a larger one out. The most likely σ² would
then give small errors to just the cells that get published, so the mean is used instead.

The prior: a term's scale τ is exponential (Simpson and others 2017), with mean 0.25 for a variable or a context, and
0.15 for an interaction. Each split's log σ² scatters around log τ², so that rare categories borrow from the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from gmse_core.arrays import Floats, one_per_row, sums
from gmse_core.model.multilevel.hessian import Hessian, Prior
from gmse_core.model.multilevel.terms import Term

_MEAN_SCALE, _OF_INTERACTION = 0.25, 0.15
# The standard deviation of a split's log σ² around log τ².
_SCATTER = 0.7
# The posterior is added up on grids: of log τ², and of changes to the present log σ², finest where they are small.
_SMALLEST, _LARGEST = np.log(1e-6), np.log(25)
_SCALES, _CHANGES = np.linspace(_SMALLEST, _LARGEST, 50), 0.03 * np.sinh(np.linspace(-6.8, 6.8, 49))
# The likelihood's shape is known only near the present σ², so a step in log σ² is no longer than this.
_LONGEST_STEP = 1.5


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one split says of each term, at the present σ²."""

    size: Floats  # |u|² / σ²
    freedom: Floats  # the effective degrees of freedom, which is what `size` would be by chance
    information: Floats  # the average information on log σ² (Gilmour, Thompson and Cullis 1995), (terms × terms)

    @classmethod
    def of(cls, hessian: Hessian, prior: Prior, effects: Floats) -> "Evidence":
        term, n_terms = hessian.layout.term_of_effect, len(prior.variances)
        scores = one_per_row(term, prior.diagonal * effects, n_terms + 1).toarray()
        size, products = (effects @ scores)[:-1], (scores.T @ hessian.solve(scores))[:-1, :-1]
        freedom = sums(term, 1 - prior.diagonal * hessian.variances, n_terms + 1)[:-1]
        return cls(size, freedom, (np.diag(size) - products) / 2)

    def log_likelihood(self, changes: Floats) -> Floats:
        """The restricted log-likelihood's gain from each change of a term's log σ², (terms × changes).

        It is exact for equally well sampled levels, whose shrinkage is chosen to give the term's slope and curvature.
        """
        shrinkage = np.clip(2 * self.information.diagonal() / np.maximum(self.size, 1e-12), 1e-9, 1 - 1e-9)[:, None]
        x = shrinkage * np.expm1(changes)
        return (self.size[:, None] * x / (1 + x) - self.freedom[:, None] * np.log1p(x)) / (2 * shrinkage)


def _mean_scale(term: Term) -> float:
    return _MEAN_SCALE if len(term) == 1 else _OF_INTERACTION


def _log_prior(term: Term, logs: Floats) -> Floats:
    """The log density of log τ², up to a constant."""
    return logs / 2 - np.exp(logs / 2) / _mean_scale(term)


def starting_variances(terms: Sequence[Term], scales: Floats) -> Floats:
    return np.outer(scales**2, [_mean_scale(term) ** 2 / 2 for term in terms])


def unfitted_variance(term: Term, estimate: float, error: float) -> float:
    """The posterior mean of σ² for a term that is not fitted, given a moment estimate and its standard error."""
    logs = np.linspace(_SMALLEST, _LARGEST, 2_000)
    return float(softmax(_log_prior(term, logs) - ((np.exp(logs) - estimate) / error) ** 2 / 2) @ np.exp(logs))


def _posterior(term: Term, logs: Floats, likelihood: Floats) -> tuple[Floats, Floats]:
    """For each split: the change to the log of the posterior mean of σ², and the posterior variance of log σ².

    `logs` is each split's present log σ², and `likelihood` is (splits × changes), as a logarithm.
    """
    tried = logs[:, None] + _CHANGES
    distances = (tried[:, None] - _SCALES[:, None]) / _SCATTER
    widths = np.where(tried <= _LARGEST, np.log(np.gradient(_CHANGES)), -np.inf)
    # (splits × scales × changes): the prior of a split's σ² given τ, times its likelihood.
    joint = softmax(widths[:, None] - distances**2 / 2, axis=2) * softmax(likelihood, axis=1)[:, None]
    of_scale = joint.sum(axis=2) + 1e-300
    scale = softmax(_log_prior(term, _SCALES) + np.log(of_scale).sum(axis=0))
    weights = np.einsum("sgc,sg->sc", joint, scale / of_scale) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    return np.log(weights @ np.exp(_CHANGES)), np.maximum(weights @ _CHANGES**2 - (weights @ _CHANGES) ** 2, 1e-6)


def variance_step(terms: Sequence[Term], variances: Floats, evidence: Sequence[Evidence]) -> tuple[Floats, Floats]:
    """A step in log σ² towards the posterior means, and the posterior standard deviation of log σ²: (splits × terms).

    Each term's mean is taken with the others held. Terms that explain the same thing would then overshoot together,
    so the step allows for their joint information.
    """
    logs, likelihood = np.log(variances), np.array([item.log_likelihood(_CHANGES) for item in evidence])
    found = [_posterior(term, logs[:, number], likelihood[:, number]) for number, term in enumerate(terms)]
    alone, spread = np.transpose(found, (1, 2, 0))
    curvature, own = np.array([item.information for item in evidence]), np.arange(len(terms))
    curvature[:, own, own] = np.maximum(1 / spread, 1.05 * curvature[:, own, own])
    step = np.linalg.solve(curvature, (alone * curvature[:, own, own])[:, :, None])[:, :, 0]
    return np.clip(logs + step.clip(-_LONGEST_STEP, _LONGEST_STEP), _SMALLEST, _LARGEST) - logs, np.sqrt(spread)
