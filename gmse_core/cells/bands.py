"""Cut a quantity into ordered bands, which the models take as its categories. Users set and see none of them."""

import re

import numpy as np

from gmse_core.arrays import Floats, Ints, sums
from gmse_core.errors import counted

# The shares of the sample that lie under each cut. They are closer at the top, where a mean is decided.
_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
_FEWEST_SAMPLED = 15
# A single value that this share of the sample has, such as zero, is a band by itself.
_HEAP = 0.1
_MOST_OUTLIERS = 3
_MISSING_CODE = re.compile(r"-[1-9]|-9+[6-9]")


def cut_into_bands(values: Floats, counts: Floats) -> Ints:
    """The band of each of the sample's values, which so many units have. Equal values share their band."""
    distinct, rank = np.unique(values, return_inverse=True)
    sizes = sums(rank, counts, len(distinct))
    under, total = sizes.cumsum()[:-1], sizes.sum()  # cut j lies between the distinct values j and j + 1
    if not len(under):
        return rank
    heaps = np.flatnonzero(sizes >= _HEAP * total)
    nearest = [
        int(np.abs(under - share * total).argmin()) for share in sorted(_SHARES, key=lambda item: abs(item - 0.5))
    ]
    cuts: list[int] = []
    for cut in (*heaps[heaps < len(under)], *heaps[heaps > 0] - 1, *nearest):
        if np.abs(under[cut] - np.array([0, total, *under[cuts]])).min() >= _FEWEST_SAMPLED:
            cuts.append(cut)
    return np.searchsorted(sorted(cuts or nearest[:1]), rank)


def value_notices(name: str, values: Floats, weights: Floats, counts: Floats) -> list[str]:
    """Of the sampled values that look like a code for no answer, or that alone move the mean by more than its error."""
    distinct, rank = np.unique(values, return_inverse=True)
    sizes, notices = sums(rank, counts, 0), []
    advice = "If that is a code for no answer, list it in 'missing_values'; if it is an error, correct it."

    def units(inside: slice) -> str:
        listed = " or ".join(f"{value:,.12g}" for value in distinct[inside])
        return f"'{name}' is {listed} for {counted(sizes[inside].sum(), 'sampled unit')}"

    negative = slice(0, int(np.searchsorted(distinct, 0)))
    if 0 < negative.stop <= _MOST_OUTLIERS and all(_MISSING_CODE.fullmatch(f"{x:g}") for x in distinct[negative]):
        notices.append(f"{units(negative)}, and is never negative otherwise. {advice}")
    shares = sums(rank, weights, 0) / weights.sum()
    for sign, count in ((sign, count) for count in range(1, _MOST_OUTLIERS + 1) for sign in (1, -1)):
        if len(distinct) < 10 * count:
            break
        # The mean and its error if those values were as the next one.
        outer = slice(-count, None) if sign > 0 else slice(0, count)
        tamed = distinct.clip(None, distinct[-count - 1]) if sign > 0 else distinct.clip(distinct[count], None)
        mean, move = shares @ tamed, shares @ (distinct - tamed)
        if abs(move) > np.sqrt((shares**2 / sizes) @ (tamed - mean) ** 2):
            return [
                *notices,
                f"{units(outer)}, which alone moves the mean from {_short(mean)} to {_short(mean + move)}. It "
                f"counts in every mean and total, but hardly in a median or a range. {advice}",
            ]
    return notices


def _short(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.12g}"
