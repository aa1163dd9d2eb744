"""The office's own probabilities: a column for each category. The GROUP BY checks each row's, and adds them up."""

from collections.abc import Sequence

import numpy as np

from gmse_core.arrays import Floats, Ints, divide
from gmse_core.cells.groups import ABSENT, NOT_A_NUMBER, OUT_OF_RANGE, VALID, Groups
from gmse_core.cells.recoding import NONE
from gmse_core.errors import quoted
from gmse_core.project.settings import Project

# A row's probabilities may miss 1 by this much for each of them, as they do if they are rounded to two decimals.
_ROUNDING, _MOST_MISSED = 0.00501, 0.05
_WRONG_SUM = 9


def probability_key(outcome: int, column: int | None = None) -> str:
    """The name in the GROUP BY of one of an outcome's columns, or else of the state of them all."""
    return f"office_{outcome}_{'state' if column is None else column}"


def probability_state(names: Sequence[str]) -> str:
    """SQL for what a row's probabilities are like."""
    are_absent, are_fractions = (
        " AND ".join(test.format(name) for name in names) for test in ("{} IS NULL", "{} BETWEEN 0 AND 1")
    )
    total, slack = " + ".join(names), min(_ROUNDING * len(names), _MOST_MISSED)
    return (
        f"CASE WHEN {are_absent} THEN {ABSENT} WHEN {total} IS NULL THEN {NOT_A_NUMBER} "
        f"WHEN NOT ({are_fractions}) THEN {OUT_OF_RANGE} "
        f"WHEN abs({total} - 1) > {slack} THEN {_WRONG_SUM} ELSE {VALID} END"
    )


def read_probabilities(
    groups: Groups, project: Project, position: int, codes: Sequence[int], category: Ints, categories: Sequence[str]
) -> Floats:
    """Each group's sums, (groups × categories). `codes` has the category of each column.

    A unit whose value is observed or known may lack them all, and then counts with that value.
    """
    state, title = groups.numbers(probability_key(position)), "imputed"
    columns = quoted(project.probability_columns.values(), 3)
    faults = {
        "has no probabilities": ((state == ABSENT) & (category == NONE), f"Fill in {columns} for every unit."),
        "lacks some probabilities": (
            state == NOT_A_NUMBER,
            f"Fill in all of {columns}, with 0 where it is impossible.",
        ),
        "has a probability that is no number from 0 to 1": (
            state == OUT_OF_RANGE,
            f"Give {columns} as fractions, not as percentages or scores.",
        ),
        "has probabilities that do not add up to 1": (state == _WRONG_SUM, "Give a column for every category."),
    }
    for fault, (where, fix) in faults.items():
        groups.report(where, title, fault, fix)
    if (lacking := [name for code, name in enumerate(categories) if code not in codes]) and not groups.problems:
        groups.notices.append(
            f"'{title}' has no column for {quoted(lacking)}, so the office's model gives that no unit."
        )
    found = np.zeros((len(state), len(categories)))
    for index, code in enumerate(codes):
        found[:, code] += np.where(state == VALID, groups.numbers(f"sum_{probability_key(position, index)}"), 0)
    given = np.flatnonzero((state == ABSENT) & (category != NONE))
    found[given, category[given]] = 1
    return found * divide(groups.units, found.sum(axis=1))[:, None]
