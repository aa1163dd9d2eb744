"""A plain verdict on a validation table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gmse_core.validation.noise import ratio_range

# Two CVs agree if they are this close in relative terms, or within three simulation errors.
TOLERANCE = 0.15
# By how much the coverage of held-out counts may fall short, beyond chance.
_SHORTFALL = 0.02
# Fewer held-out counts cannot tell good intervals from bad ones.
_FEWEST_PREDICTIONS = 20
# Stated ÷ real squared error must be shown to lie within this factor of 1, or the check is too noisy to pass.
_FIRM_FACTOR = 2.0
# A squared error under this is rounding.
_EXACT = 1e-18
# What the paper's four methods can and cannot say.
FORMULA_ONLY = (
    "This checks the paper's formula, not the full CV that is published. The linearised CV leaves out chance in the "
    "true total and what the model misses, so it can be far too small for a small domain even where the methods agree. "
    "Held-out units check the full CV on your own data."
)
_WORDS = {
    "bootstrap": "the bootstrap",
    "model": "the model-based method",
    "design": "the design-based method",
    "monte-carlo": "Monte Carlo",
}


@dataclass(frozen=True)
class Verdict:
    agrees: bool
    evidence: str
    conclusion: str = ""  # in a few words, where the evidence does not open with it
    is_harmless: bool = False  # it does not agree, but nothing shows an error to be understated

    @property
    def sentence(self) -> str:
        return f"{self.conclusion} {self.evidence}".strip()


def compared_column(method: str) -> str:
    """The method's CV that measures what the linearised one does."""
    return "cv_bootstrap_fixed" if method == "bootstrap" else f"cv_{method.replace('-', '_')}"


def linearised_column(table: pd.DataFrame) -> str:
    """The paper's CV leaves clusters out, and resampling does not."""
    return "cv_cluster" if "cv_cluster" in table else "cv"


def verdicts(method: str, table: pd.DataFrame) -> list[Verdict]:
    if method == "holdout":
        return _held_out(table)
    subject = "The linearised CV" + (", with its cluster term," if "cv_cluster" in table else "")
    found = [_compare(table, linearised_column(table), compared_column(method), subject, _WORDS[method])]
    if "cv_realised" in table:
        found.append(
            _compare(
                table, "cv_full", "cv_realised", "The full CV", "Monte Carlo's error against the model's true totals"
            )
        )
    return found


def _held_out(table: pd.DataFrame) -> list[Verdict]:
    """Both estimators' intervals and errors, over all the predictions of a table."""
    if not table["parts"].any():
        return [Verdict(False, "Nothing was compared: this selection has no sampled unit to hold out.")]
    # A count that the rules or the question settle is no prediction.
    level, table = table.attrs["confidence"], table[table["stated_error"] + table["squared_error"] > _EXACT]
    if not (predictions := table["parts"].sum()):
        return [Verdict(False, "Nothing was compared: every count of this selection is known without a model.")]
    noun, found = "rates" if "among" in table.attrs else f"{table.attrs.get('measure', 'count')}s", []
    for ending, subject in (("", "The paper's estimate"), ("_multilevel", "The multilevel estimate")):
        coverage = (table[f"coverage{ending}"] * table["parts"]).sum() / predictions
        stated, real = table[f"stated_error{ending}"].sum(), table[f"squared_error{ending}"].sum()
        # A domain's categories err together, so two predictions count as one.
        holds = coverage >= level - _SHORTFALL - 2 * np.sqrt(2 * level * (1 - level) / predictions)
        evidence = f"Its {level:.0%} intervals hold {coverage:.0%} of {predictions:,} held-out {noun}."
        ratio, low, high = np.inf, 0.0, np.inf
        if real > _EXACT:
            ratio, (low, high) = (
                stated / real,
                ratio_range(stated, real, table[f"squared_error_variance{ending}"].sum()),
            )
            evidence += (
                f" The squared error behind its full CV is {ratio:,.2f} times the real one; allowing for chance, "
                f"{low:,.2f} to {high:,.2f} times (95% interval)."
            )
        if ending and (papers := table["squared_error"].sum()) > _EXACT:
            evidence += f" Its real squared error is {real / papers:.2f} times the paper's."
        agrees, is_harmless, conclusion = _conclusion(holds, predictions, ratio, low, high)
        found.append(Verdict(agrees, evidence, f"{subject}: {conclusion}", is_harmless))
    return found


def _conclusion(holds: bool, predictions: int, ratio: float, low: float, high: float) -> tuple[bool, bool, str]:
    """Whether the errors pass, whether a failure is harmless, and the words. A gap must be both real and large."""
    tolerated = (1 + TOLERANCE) ** 2
    if high < 1 and ratio < 1 / tolerated:
        times = f"The real ones are about {ratio**-0.5:,.1f} times as large" if ratio > 0 else "They are zero"
        return False, False, f"its stated errors are too small here. {times}, so do not rely on them."
    if not holds:
        return False, False, "its intervals hold too seldom, so do not rely on its errors."
    if predictions >= _FEWEST_PREDICTIONS:
        if low > 1 and ratio > tolerated:
            return False, True, "its stated errors are on the safe side: the real ones are smaller here."
        if low >= 1 / _FIRM_FACTOR and high <= _FIRM_FACTOR:
            return True, True, "its stated errors hold."
    return False, True, "no firm verdict, since chance is too large in this table. Check one with more cells."


def _compare(table: pd.DataFrame, ours: str, theirs: str, subject: str, other: str) -> Verdict:
    rows = table[(table[ours] > 1e-6) & table[theirs].notna() & table[f"{theirs}_se"].notna()]
    if rows.empty:
        return Verdict(False, f"{subject} cannot be compared with {other}: no cell has an error by both.")
    gap, error = rows[theirs] / rows[ours] - 1, rows[f"{theirs}_se"] / rows[ours]
    off = gap.abs() > np.maximum(TOLERANCE, 3 * error)
    sentence = (
        f"{subject} agrees with {other} in {(~off).sum():,} of {len(rows):,} cells; the typical gap is "
        f"{gap.abs().median():.0%} of the CV, with a simulation error of {error.median():.0%}."
    )
    if off.any():
        worst = gap[off].abs().idxmax()
        place = ", ".join(rows.loc[worst, [*table.attrs["keys"], "category"]])
        sentence += (
            f" It is furthest off for {place}: {rows.loc[worst, ours]:.1%} against {rows.loc[worst, theirs]:.1%}. "
            "Where they differ, use the larger."
        )
    if error.median() > TOLERANCE / 2:
        sentence += " That simulation error is too large for a firm verdict: run more replicates."
    return Verdict(not off.any() and error.median() <= TOLERANCE / 2, sentence)
