"""How far the weighted survey is from the table of counts, where the two are not linked."""

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Sparse, divide, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.errors import quoted

# A level clearly differs beyond so many standard errors, if it is also off by this share of its size.
_ERRORS, _GAP = 4.5, 0.1
# The normal approximation needs a level to have, or be expected to have, this many sampled units.
_FEWEST = 10


def balance_table(cells: Cells) -> pd.DataFrame:
    """For each level of each variable in the latest period: its share of the register and of the weighted sample."""
    variables = [item for name, item in cells.variables.items() if name != cells.period]
    columns = ["variable", "level", "register_share", "sample_share", "sample_size", "score", "differs"]
    return (
        pd.concat([_of(cells, item) for item in variables], ignore_index=True)
        if variables
        else pd.DataFrame(columns=columns)
    )


def _of(cells: Cells, variable: Variable) -> pd.DataFrame:
    units, sampled, weight = (
        sums(variable.codes, item * cells.latest, len(variable.levels))
        for item in (cells.units, cells.sampled, cells.weight)
    )
    expected, found = units / units.sum(), weight / weight.sum()
    variance = np.maximum(expected, found) * (1 - np.minimum(expected, found)) * (cells.square @ cells.latest)
    variance = np.maximum(variance, _between_clusters(cells, variable, expected))
    score = divide(found - expected, np.sqrt(variance) / weight.sum())
    is_clear = (np.abs(score) > _ERRORS) & (np.abs(found - expected) > _GAP * np.minimum(expected, 1 - expected))
    is_clear &= np.maximum(sampled, expected * sampled.sum()) >= _FEWEST
    figures = {"register_share": expected, "sample_share": found, "sample_size": sampled.astype(np.int64)}
    return pd.DataFrame(
        {"variable": variable.name, "level": variable.levels, **figures, "score": score, "differs": is_clear}
    )


def _between_clusters(cells: Cells, variable: Variable, shares: Floats) -> Floats:
    """Σ over the clusters of (their weight in the level − share · their weight)².

    A level that is seen in few clusters or in none gets the variance of one that takes clusters whole.
    """
    if (clusters := cells.clusters) is None:
        return np.zeros(len(shares))
    cell = cells.sample.cell[clusters.entry]
    places = clusters.cluster, variable.codes[cell]
    parts = Sparse((clusters.weight * cells.latest[cell], places), (len(clusters), len(shares)))
    whole = parts.sum(axis=1)
    found = parts.power(2).sum(axis=0) - 2 * shares * (whole @ parts) + shares**2 * (whole @ whole)
    return np.maximum(found, shares * (1 - shares) * (whole @ whole) * ((parts > 0).sum(axis=0) < _FEWEST))


def balance_notices(cells: Cells) -> list[str]:
    if cells.is_linked or not (table := balance_table(cells))["differs"].any():
        return []
    clear = table[table["differs"]].sort_values("score", key=np.abs)
    worst = clear.iloc[-1]
    return [
        f"The weighted survey differs from the table of counts in {quoted(dict.fromkeys(clear['variable'][::-1]))}: "
        f"{quoted([worst['level']])} is {worst['sample_share']:.1%} of the survey and {worst['register_share']:.1%} of "
        "the table. The estimates correct for that if the survey only missed such people. They are biased if the two "
        "define the variable in different ways, so check that."
    ]
