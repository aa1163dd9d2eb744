"""Round the published figures, and count the error that this adds."""

import numpy as np

from gmse_core.arrays import Floats, divide
from gmse_core.release.rules import Rules

_SHARE_STEP = 0.001
# Of a quantity's figures.
SIGNIFICANT_DIGITS = 3


def step_of(share: bool, rules: Rules) -> float:
    """Published figures are multiples of this."""
    return _SHARE_STEP if share else rules.rounding


def significant_step(values: Floats) -> Floats:
    """The power of ten that leaves each value its significant digits."""
    sizes = np.abs(np.nan_to_num(values))
    return np.asarray(10 ** (np.floor(np.log10(np.where(sizes > 0, sizes, 1))) + 1 - SIGNIFICANT_DIGITS))


def rounded(values: Floats, step: Floats | float) -> Floats:
    return np.floor(values / step + 0.5) * step


def rounding_cv(values: Floats, step: Floats | float) -> Floats:
    """The CV that rounding adds to each value: step / √12, over the rounded value. It is infinite where that is zero.

    That is the typical error of any value that rounds to the same figure. The actual error would tell the value.
    """
    return divide(np.full(values.shape, step / np.sqrt(12)), rounded(values, step), np.inf)


def rounding_of_figures(figures: Floats, totals: Floats, sizes: Floats, share: bool, rules: Rules) -> Floats:
    """The CV that rounding adds to each figure, (domains × categories). `totals` are the estimates before any noise."""
    found = rounding_cv(figures, step_of(share, rules))
    if rules.perturbed:  # a noisy share comes from a total that was made a whole number
        return np.hypot(found, rounding_cv(figures * sizes[:, None], 1)) if share else found
    # Counts lose nothing in whole units, nor does a share of 100%.
    is_kept = figures == 1 if share else (rules.rounding == 1) & (totals == totals.round())
    return np.where(is_kept, 0, found)


def rounding_of_rates(rates: Floats) -> Floats:
    """The same for rates, whose noise counts the rounding to whole units already."""
    return np.where(rates == 1, 0, rounding_cv(rates, _SHARE_STEP))


def rounding_of_sizes(sizes: Floats, rules: Rules) -> Floats:
    """The same for the domains' sizes, which are whole numbers."""
    return np.zeros_like(sizes) if rules.rounding == 1 else rounding_cv(sizes, rules.rounding)
