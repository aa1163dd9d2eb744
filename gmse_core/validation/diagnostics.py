"""How well the model predicts, and what it misses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.calibration import calibration_curve
from sklearn.metrics import log_loss

from gmse_core.arrays import Floats, Ints, divide
from gmse_core.errors import quoted
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.importance import Importance, importance
from gmse_core.model.multilevel.terms import Term
from gmse_core.progress import Progress, quietly
from gmse_core.project.file import toml_value
from gmse_core.table.estimates import Columns, find_rows, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.question import parse_question
from gmse_core.validation.holdout import FOLDS
from gmse_core.validation.refit import refit
from gmse_core.validation.remedies import remedy

_BINS = 10
_MOST_CALIBRATED = 200_000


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
    counts = design.pattern_counts(fitted.register)
    pattern, category = np.nonzero(counts)
    held_out = random.multinomial(counts[pattern, category].astype(np.int64), np.full(FOLDS, 1 / FOLDS)).T
    predictions, shares, not_converged = [], [], 0
    for fold, sizes in enumerate(held_out):
        progress(fold / FOLDS, "Cross-validating the model")
        training = counts.copy()
        training[pattern, category] -= sizes
        (coefficients,), (converged,) = refit(design, fitted.model.coefficients, training[None])
        not_converged += not converged
        predictions.append(design.probabilities(coefficients)[pattern])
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
    for k, category in enumerate(fitted.register.categories):
        observed, predicted = calibration_curve(
            outcome == k, predictions[:, k], pos_label=True, n_bins=_BINS, strategy="quantile"
        )
        curves.append(pd.DataFrame({"category": category, "predicted": predicted, "observed": observed}))
    return pd.concat(curves, ignore_index=True)


@dataclass(frozen=True)
class Finding:
    importance: Importance
    suggestion: str  # empty where the sample shows no clear effect


def findings(fitted: Fitted) -> list[Finding]:
    """What each variable and pair adds to the paper's model, the largest first."""
    terms = importance(fitted.project, fitted.register, fitted.multilevel)
    return [Finding(item, _suggestion(fitted, item.term) if item.is_clear else "") for item in terms]


def _suggestion(fitted: Fitted, term: Term) -> str:
    """The remedy, in the keys of a project file."""
    new = [name for name in term if name not in fitted.project.predictors]
    first = f"{quoted(new)} to 'covariates', and " if new else ""
    return {
        "bands": "Its effect is no straight line: band it in 'recodes'.",
        "multilevel": "Its groups are too many or too small for the paper's model: use the multilevel estimate.",
        "covariate": "It belongs in the model: add it to 'covariates'.",
        "interaction": f"Add {first}{toml_value(term)} to 'interactions'.",
    }[remedy(fitted, term)]


def residuals(fitted: Fitted, name: str) -> pd.DataFrame:
    """Sampled less predicted by the paper's model, in standard errors, as levels × categories."""
    fitted, domains = find_rows(fitted, name, None)

    def work(_: Ints, estimation: Estimation) -> Columns:
        sample = estimation.posterior.paper("sampled")
        noise = (sample.outcome_variance - sample.realised_gmse) * estimation.posterior.gradients.dispersion
        noise[noise < 1e-6 * (1 + sample.outcome_variance)] = 0
        return {
            "score": divide(
                estimation.posterior.contrast.merged(estimation.posterior.sample_counts) - sample.total,
                np.sqrt(noise),
                np.nan,
            )
        }

    scores, label = stacked(fitted, domains, parse_question(fitted), work)["score"], domains.by[name]
    return pd.DataFrame(scores, index=np.take(label.levels, label.codes), columns=fitted.register.categories)
