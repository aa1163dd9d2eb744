"""How well the model predicts, and what it misses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax
from sklearn.calibration import calibration_curve
from sklearn.metrics import log_loss

from gmse_core.arrays import Floats, Ints, divide, sums
from gmse_core.model.area_variance import evidence
from gmse_core.model.areas import area_residuals
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress, quietly
from gmse_core.validation.refit import refit

FOLDS = 5
_BINS = 10
_MOST_CALIBRATED = 200_000
_SIGNIFICANCE = 0.05
# An external variable suits the model if it has few levels, each with this many sampled units.
_MOST_LEVELS, _FEWEST_SAMPLED = 60, 20


@dataclass(frozen=True, eq=False)
class CrossValidation:
    log_loss: float
    intercept_log_loss: float
    calibration: pd.DataFrame  # category, predicted, observed
    not_converged: int


def cross_validate(fitted: Fitted, progress: Progress = quietly) -> CrossValidation:
    """Predict each fifth of the sample from the rest.

    A held-out unit in a separated category would have an infinite loss, so no probability counts as less
    than half a unit in the sample.
    """
    design, random = fitted.model.design, np.random.default_rng(fitted.project.seed)
    counts = design.pattern_counts(fitted.cells)
    pattern, category = np.nonzero(counts)
    held_out = random.multinomial(counts[pattern, category].astype(np.int64), np.full(FOLDS, 1 / FOLDS)).T
    predictions, shares, not_converged = [], [], 0
    for fold, sizes in enumerate(held_out):
        progress(fold / FOLDS, "Cross-validating the model")
        training = counts.copy()
        training[pattern, category] -= sizes
        (coefficients,), (converged,) = refit(design, fitted.model.coefficients, training[None])
        not_converged += not converged
        predictions.append(softmax(design.matrix[pattern] @ coefficients, axis=1))
        shares.append(np.tile(training.sum(axis=0) / max(1, training.sum()), (len(pattern), 1)))
    outcome, weight = np.tile(category, FOLDS), held_out.ravel()

    def loss(probabilities: Floats) -> float:
        floored = np.maximum(probabilities, 0.5 / counts.sum())
        floored /= floored.sum(axis=1, keepdims=True)
        return float(log_loss(outcome, floored, sample_weight=weight, labels=range(counts.shape[1])))

    # scikit-learn's calibration curve takes no weights, so it gets units: all, or a random part of many.
    units = np.repeat(np.arange(len(weight)), random.binomial(weight, min(1, _MOST_CALIBRATED / weight.sum())))
    calibration = _calibration(fitted, outcome[units], np.vstack(predictions)[units])
    return CrossValidation(loss(np.vstack(predictions)), loss(np.vstack(shares)), calibration, not_converged)


def _calibration(fitted: Fitted, outcome: Ints, predictions: Floats) -> pd.DataFrame:
    curves = []
    for k, category in enumerate(fitted.cells.categories):
        observed, predicted = calibration_curve(
            outcome == k, predictions[:, k], pos_label=True, n_bins=_BINS, strategy="quantile"
        )
        curves.append(pd.DataFrame({"category": category, "predicted": predicted, "observed": observed}))
    return pd.concat(curves, ignore_index=True)


@dataclass(frozen=True, eq=False)
class ExternalCheck:
    variable: str
    residuals: pd.DataFrame  # standardised; levels × categories
    p_value: float
    matters: bool
    suggestion: str


def check_external(fitted: Fitted) -> list[ExternalCheck]:
    """For each external variable: do its levels differ in the sample by more than the model explains?"""
    cells, checks = fitted.cells, []
    external = [item for name, item in cells.variables.items() if name not in fitted.project.predictors]
    for variable in external:
        residuals = area_residuals(cells, fitted.model, fitted.correlation, variable)
        # The likelihood-ratio test of a variance against zero, which lies on the boundary.
        gain = evidence(residuals.log_likelihood()).max()
        p_value = float(ndtr(-np.sqrt(2 * gain))) if gain > 1e-6 else 1.0
        matters = p_value < _SIGNIFICANCE / len(external)
        sampled = sums(variable.codes, cells.sampled, len(variable.levels))
        if not matters:
            suggestion = "The sample shows no clear difference that the model misses."
        elif len(sampled) <= _MOST_LEVELS and sampled.min() >= _FEWEST_SAMPLED:
            suggestion = "It belongs in the model: add it to 'covariates'."
        elif variable.name not in fitted.uncovered:
            suggestion = (
                "Its levels differ, but some have too few sampled units for a covariate. The area term covers it."
            )
        else:
            suggestion = "Its levels differ. Name it as 'area', or merge its small levels and add it to 'covariates'."
        scores = divide(residuals.total, np.sqrt(residuals.noise), np.nan)
        table = pd.DataFrame(scores, index=variable.levels, columns=cells.categories)
        checks.append(ExternalCheck(variable.name, table, p_value, matters, suggestion))
    return checks
