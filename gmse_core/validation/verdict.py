"""A plain verdict on a validation table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# Two CVs agree if they are this close in relative terms, or within three simulation errors.
TOLERANCE = 0.15
_WORDS = {
    "bootstrap": "the bootstrap",
    "model": "the model-based method",
    "design": "the design-based method",
    "monte-carlo": "Monte Carlo",
}


@dataclass(frozen=True)
class Verdict:
    agrees: bool
    sentence: str


def compared_column(method: str) -> str:
    """The method's CV that measures what the linearised one does."""
    return "cv_bootstrap_fixed" if method == "bootstrap" else f"cv_{method.replace('-', '_')}"


def verdicts(method: str, table: pd.DataFrame) -> list[Verdict]:
    found = [_compare(table, "cv", compared_column(method), "The linearised CV", _WORDS[method])]
    if "cv_realised" in table:
        found.append(
            _compare(table, "cv_full", "cv_realised", "The full CV", "Monte Carlo's error against true totals")
        )
    return found


def _compare(table: pd.DataFrame, ours: str, theirs: str, subject: str, other: str) -> Verdict:
    rows = table[(table[ours] > 1e-6) & table[theirs].notna()]
    if rows.empty:
        return Verdict(True, f"{subject} cannot be compared with {other}: no cell has an error.")
    gap, error = rows[theirs] / rows[ours] - 1, rows[f"{theirs}_se"] / rows[ours]
    off = gap.abs() > np.maximum(TOLERANCE, 3 * error)
    sentence = (
        f"{subject} agrees with {other} in {(~off).sum():,} of {len(rows):,} cells; the typical gap is "
        f"{gap.abs().median():.0%} of the CV, with a simulation error of {error.median():.0%}."
    )
    if off.any():
        worst = gap[off].abs().idxmax()
        place = ", ".join(
            [*(f"{key} {rows.loc[worst, key]}" for key in table.attrs["keys"]), rows.loc[worst, "category"]]
        )
        sentence += (
            f" It is furthest off for {place}: {rows.loc[worst, ours]:.1%} against {rows.loc[worst, theirs]:.1%}. "
            "Where they differ, use the larger."
        )
    if error.median() > TOLERANCE / 2:
        sentence += " That simulation error is too large for a firm verdict: run more replicates."
    return Verdict(not off.any() and error.median() <= TOLERANCE / 2, sentence)
