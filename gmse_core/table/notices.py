"""The sentences that belong beside a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmse_core.errors import counted
from gmse_core.model.fitted import Fitted
from gmse_core.notes import Aside
from gmse_core.table.question import Question

# The full CV differs much from the paper's beyond this ratio, in either direction.
_MUCH = 1.5
# The multilevel estimate is worth suggesting where it takes this share off the error.
CLEAR_GAIN = 0.2
_NOTABLE_FRACTION = 0.05


def for_estimates(fitted: Fitted, columns: Mapping[str, Any], question: Question) -> list[str]:
    """Gravest first."""
    caveat = question.estimator.caveat
    trust = [caveat] if caveat else _which_to_trust(columns, question)
    return [
        *_failed_check(columns),
        *_outliers(columns),
        *_empty_denominators(columns),
        *trust,
        *_with_replacement(fitted, columns),
    ]


def multilevel_gain(columns: Mapping[str, Any]) -> float:
    """The share by which the multilevel estimate would lower the table's root mean squared error."""
    now = np.nansum(columns["gmse_full"])
    return float(1 - np.sqrt(columns["gmse_multilevel"][np.isfinite(columns["gmse_full"])].sum() / now)) if now else 0.0


def _outliers(columns: Mapping[str, Any]) -> list[str]:
    if not (count := int(np.sum(columns.get("has_outlier", 0)))):
        return []
    return [
        f"In {counted(count, 'domain')}, one sampled value alone moves the figure by more than its error. Check such "
        "values, or use the median."
    ]


def _empty_denominators(columns: Mapping[str, Any]) -> list[str]:
    if "denominator" not in columns:
        return []
    blank = int((np.isnan(columns["cv"]).all(axis=1) & (columns["ci_low"] < columns["ci_high"]).any(axis=1)).sum())
    notice = f"In {counted(blank, 'domain')} the rate has no CV, since it is zero or may well be of nobody."
    return [notice] * bool(blank)


def _with_replacement(fitted: Fitted, columns: Mapping[str, Any]) -> list[str]:
    fraction = fitted.survey.uncorrected_fraction
    if fraction < _NOTABLE_FRACTION or not np.isfinite(columns["direct_se"]).any():
        return []
    return [
        Aside(
            "The direct estimate's error may be too large. It has no finite-population correction, though up to "
            f"{fraction:.0%} of a stratum was sampled. The design does not tell the correction: it has PSUs, or "
            "weights that differ within strata."
        )
    ]


def _failed_check(columns: Mapping[str, Any]) -> list[str]:
    failed = int(columns["check_failed"].sum())
    if not failed:
        return []
    return [
        f"Model check: in {counted(failed, 'cell')} the sample contradicts the model. That is more than chance "
        "allows over this table. Compare with the direct estimate: the model may lack a covariate or an interaction."
    ]


def _which_to_trust(columns: Mapping[str, Any], question: Question) -> list[str]:
    shown = np.isfinite(columns["cv_full"])
    larger = shown & (columns["gmse_full"] > _MUCH**2 * columns["gmse"])
    smaller = shown & (columns["gmse_full"] * _MUCH**2 < columns["gmse"])
    if not (larger.any() or smaller.any()):
        return []
    if larger.sum() >= smaller.sum():
        by_chance = (columns["gmse_chance"][larger] / columns["gmse_full"][larger]).mean() > 0.5
        cause = "the chance variation of a small domain's true total" if by_chance else "what the covariates miss"
        rest = (columns["gmse_multilevel"] - columns["gmse"])[larger].sum()
        if question.estimator.is_bound and (columns["gmse_full"] - columns["gmse_multilevel"])[larger].sum() > rest:
            cause = "how far the published totals moved the estimate"
        cells, fault = larger, f"too small, because it leaves out {cause}"
    else:
        cells, fault = smaller, "too large, because it ignores how much of the domain was observed"
    whose = "paper's" if question.estimator.name == "expected" else "model-only"
    return [f"Trust the full CV: in {cells.sum():,} of {counted(cells.size, 'cell')} the {whose} CV is much {fault}."]
