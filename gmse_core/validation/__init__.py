"""Checks of a fitted engine: the paper's resampling methods, diagnostics of the model, and sample planning."""

from gmse_core.validation.holdout import FOLDS
from gmse_core.validation.replicates import REFITTED, default_replicates
from gmse_core.validation.verdict import FORMULA_ONLY, compared_column, linearised_column, verdicts

__all__ = [
    "FOLDS",
    "FORMULA_ONLY",
    "REFITTED",
    "compared_column",
    "default_replicates",
    "linearised_column",
    "verdicts",
]
