"""How far chance alone moves the real squared error of held-out units. docs/validation.md derives the formulas."""

import numpy as np
from scipy.special import chdtri

from gmse_core.arrays import Floats, divide
from gmse_core.domain.membership import Domains
from gmse_core.model.fitted import Fitted
from gmse_core.table.question import Question


def error_correlations(fitted: Fitted, domains: Domains, question: Question) -> Floats:
    """The correlations of one domain's errors, (columns × columns), taken to be the same in all domains.

    They are those of Bᵀ Σ (diag p − p pᵀ) B over the domains' sampled units, with the paper's p. A column of B is 1 for
    the categories that are counted; for a rate R, less R for those of its denominator.
    """
    if question.has_values:  # a quantity's one column
        return np.ones((1, 1))
    shares = fitted.model.probabilities
    sampled = fitted.model.design.pattern_sums(fitted.cells.sampled * domains.membership.sum(axis=0))
    totals, columns = sampled @ shares, np.eye(shares.shape[1]) if question.merge is None else question.merge
    if question.denominator is not None:
        columns = columns - np.outer(question.denominator, divide(totals @ columns, totals @ question.denominator))
    covariance = columns.T @ (np.diag(totals) - (shares.T * sampled) @ shares) @ columns
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    return np.clip(divide(covariance, np.outer(errors, errors)), -1, 1)


def squared_error_variance(variances: Floats, correlations: Floats, unit: Floats, n_parts: int) -> Floats:
    """Each cell's term in the variance of one part's summed squared errors, as (domains × columns).

    It is c s² (2 Σ r² s′² + u²), with the sum over the domain's columns. Two normal errors' squares have the covariance
    2 r² s² s′². A count has longer tails: a Poisson one adds s² u², where u is what one `unit` adds to the figure.
    Each part helps to predict the others, so their errors have a correlation of −1 / (parts − 1), which gives c.
    """
    return n_parts / (n_parts - 1) * variances * (2 * variances @ correlations**2 + unit**2)


def bias_variance(biases: Floats, variances: Floats, correlations: Floats) -> Floats:
    """What an estimate's distance b from the multilevel one adds to that variance, as (domains × columns).

    Both arrays are (parts × domains × columns). With an error b + z, the square has the further term 2 b z. The parts'
    z add up to about zero, so only d = b − b̄ counts, which gives c · 4 Σ r d s d′ s′ over the parts and the columns.
    """
    is_open = variances > 0
    scaled = (biases - divide((biases * is_open).sum(axis=0), is_open.sum(axis=0))) * np.sqrt(variances)
    return np.asarray(4 * len(biases) / (len(biases) - 1) * (scaled * (scaled @ correlations)).sum(axis=0))


def ratio_range(stated: float, real: float, variance: float, level: float = 0.95) -> tuple[float, float]:
    """The limits of stated ÷ real squared error, without chance.

    The real error is taken as a multiple of χ², with Satterthwaite's 2 stated² / variance degrees of freedom.
    """
    degrees = max(2 * stated**2 / variance, 1.0) if variance > 0 else 1.0
    low, high = stated / real * chdtri(degrees, [(1 + level) / 2, (1 - level) / 2]) / degrees
    return float(low), float(high)
