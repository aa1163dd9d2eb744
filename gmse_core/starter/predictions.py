"""Find the columns that hold an office's own prediction of the outcome.

They must get no role by a guess. As a covariate, a prediction makes every error too small, and the probability of a
category can pass for the inclusion probability.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gmse_core.starter.names import is_named, words_of
from gmse_core.starter.profile import Profile

# Each probability may have been rounded to two decimals.
_ROUNDING = 0.005 + 1e-9


def prediction_columns(profile: Profile, categories: Sequence[str]) -> set[str]:
    """The columns that are named as predictions of an outcome with these categories, or that add up as such do."""
    fractions = [name for name in profile.numbers if _has_fractions(profile, name)]
    found = {name for name in profile.columns if is_named("prediction", name)}
    found |= {name for name in fractions if is_named("chance", name) and _names_one_of(name, categories)}
    by_first_word = defaultdict(list)
    for name in fractions:
        by_first_word[re.split(r"[\d ]", words_of(name))[0]].append(name)
    # The one that is left out may be the inclusion probability.
    all_but_one = ([name for name in fractions if name != other] for other in fractions)
    for names in (fractions, *by_first_word.values(), *all_but_one):
        if len(names) == len(categories) and _add_up_to_one(profile, names):
            found.update(names)
    return found


def _has_fractions(profile: Profile, name: str) -> bool:
    known = profile.numbers[name][profile.codes[name] >= 0]
    return bool(profile.distinct[name] > 1 and known.min() >= 0 and known.max() <= 1 and (known % 1).any())


def _names_one_of(name: str, categories: Sequence[str]) -> bool:
    """Codes do not count: `prob_2` may be the inclusion probability of a second stage."""
    return any(f" {words_of(text)} " in f" {words_of(name)} " for text in categories if re.search(r"[^\W\d]{2}", text))


def _add_up_to_one(profile: Profile, names: Sequence[str]) -> bool:
    sums = np.sum([profile.numbers[name] for name in names], axis=0)
    sums = sums[np.isfinite(sums)]
    return bool(len(sums) and (np.abs(sums - 1) <= _ROUNDING * len(names)).all())
