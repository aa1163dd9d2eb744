"""An outcome's probabilities, given the values that a unit has or has been dealt of the other outcomes."""

from collections.abc import Mapping

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, one_per_row
from gmse_core.model.fitted import Fitted

# The category of a unit that has none yet.
OPEN = 255
_SWEEPS = 30
# No pair of categories is ruled out only because the sample lacks it.
_LEAST_LIFT = 1e-4


def given_the_others(fitted: Fitted, expected: Floats, cell: Ints, others: Mapping[str, Ints], area: Ints) -> Floats:
    """Expected counts of sets of units that share their `cell` and their categories of the `others`.

    `expected` has those counts if the others told nothing. They are multiplied by each pair's lift, and then raked
    in turn to each pair's whole table, so that no association counts twice, and to the outcome's own in each `area`.
    """
    sizes, found, margins = expected.sum(axis=1, keepdims=True), expected, []

    def with_sizes(counts: Floats) -> Floats:
        return counts * divide(sizes, counts.sum(axis=1, keepdims=True))

    for name, category in others.items():
        lift = _lift(fitted, name, cell, category)
        found = with_sizes(found * lift)
        margins.append((category, with_sizes(expected * lift)))
    adders = [one_per_row(codes, np.ones(len(codes)), int(codes.max()) + 1) for codes, _ in [*margins, (area, None)]]
    targets = [adder.T @ counts for adder, (_, counts) in zip(adders, [*margins, (area, expected)], strict=True)]
    for _ in range(_SWEEPS):
        for adder, target in zip(adders, targets, strict=True):
            found = with_sizes(found * (adder @ divide(target, adder.T @ found)))
    return found


def _lift(fitted: Fitted, other: str, cell: Ints, category: Ints) -> Floats:
    """P(own, other) / (P(own) · P(other)) in each cell under the pair's model, for these categories of the other."""
    assert fitted.outcomes is not None
    names, width = fitted.outcomes.pair(fitted.project.outcome, other), len(fitted.register.categories)
    pairs = fitted.outcomes.fit(names).multilevel.probabilities
    pairs = (
        pairs.reshape(len(pairs), width, -1).swapaxes(1, 2)
        if names[1] == other
        else pairs.reshape(len(pairs), -1, width)
    )
    both = pairs[cell, np.where(category == OPEN, 0, category)]
    lift = divide(both, both.sum(axis=1, keepdims=True) * pairs.sum(axis=1)[cell], 1.0)
    return np.where(category[:, None] == OPEN, 1, np.maximum(lift, _LEAST_LIFT))
