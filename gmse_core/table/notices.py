"""The sentences that belong beside a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gmse_core.domain.membership import Domains
from gmse_core.errors import counted, quoted
from gmse_core.model.fitted import Fitted

# The full CV differs much from the published one beyond this ratio, in either direction.
_MUCH = 1.5
_REASONS = {
    "error_outcomes": "it leaves out the chance variation of a small domain's true total",
    "error_area": "it leaves out how areas differ beyond their covariates",
    "error_cluster": "it leaves out that units of one cluster are alike",
}


def for_estimates(fitted: Fitted, domains: Domains, columns: Mapping[str, Any]) -> list[str]:
    if not len(domains):
        return []
    return [*_failed_check(columns), *uncovered(fitted, domains.variables), *_which_to_trust(columns)]


def uncovered(fitted: Fitted, variables: Sequence[str]) -> list[str]:
    names = [name for name in variables if name in fitted.uncovered]
    if not names:
        return []
    return [
        f"No area term covers {quoted(names)}: the errors assume that its levels differ only through their "
        "covariates, and are too small if they differ otherwise. Name it as the project's 'area', or as a covariate."
    ]


def _failed_check(columns: Mapping[str, Any]) -> list[str]:
    failed = int(columns["check_failed"].sum())
    if not failed:
        return []
    return [
        f"Model check: in {counted(failed, 'cell')} the sample contradicts the model by more than chance allows "
        "over this table. Compare with the direct estimate: the model may lack a covariate or an interaction."
    ]


def _which_to_trust(columns: Mapping[str, Any]) -> list[str]:
    shown = np.isfinite(columns["cv_full"])
    larger = shown & (columns["gmse_full"] > _MUCH**2 * columns["gmse"])
    smaller = shown & (columns["gmse_full"] * _MUCH**2 < columns["gmse"])
    if not (larger.any() or smaller.any()):
        return []
    if larger.sum() >= smaller.sum():
        cause = max(_REASONS, key=lambda name: (columns[name][larger] / columns["gmse_full"][larger]).sum())
        cells, fault = larger, f"too small, because {_REASONS[cause]}"
    else:
        cells, fault = smaller, "too large, because it ignores how much of the domain was observed"
    return [f"Trust the full CV: in {cells.sum():,} of {counted(cells.size, 'cell')} the published CV is much {fault}."]
