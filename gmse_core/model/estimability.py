"""Refuse to predict what the sample says nothing about."""

from collections.abc import Sequence

import numpy as np

from gmse_core import arrays
from gmse_core.arrays import Floats, Sparse
from gmse_core.cells.data import Variable
from gmse_core.errors import DataError, Problem, counted

_RANK_TOLERANCE = 1e-10


def independent_columns(matrix: Sparse) -> list[int]:
    """The columns that are not combinations of earlier ones, found by a Cholesky pass that skips them."""
    gram = arrays.gram(matrix)
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for column in range(len(gram)):
        rest = gram[column] - factor[: len(kept), column] @ factor[: len(kept)]
        if rest[column] > _RANK_TOLERANCE * gram[column, column]:
            factor[len(kept)] = rest / np.sqrt(rest[column])
            kept.append(column)
    return kept


def undetermined(matrix: Sparse, sampled: Floats) -> Floats:
    """How far each pattern's row lies outside the span of the sampled rows; 0 where it is inside."""
    seen = matrix[np.flatnonzero(sampled)]
    values, vectors = np.linalg.eigh(arrays.gram(seen))
    distance = np.abs(matrix @ vectors[:, values <= 1e-13 * values[-1]]).sum(axis=1)
    return np.where(distance > 1e-7, distance, 0.0)


def check_combinations(matrix: Sparse, covariates: Sequence[Variable], units: Floats, sampled: Floats) -> None:
    """Every pattern's prediction must follow from the sampled patterns."""
    lost = np.flatnonzero(undetermined(matrix, sampled))
    if len(lost) == 0:
        return
    largest = lost[np.argsort(-units[lost], kind="stable")[:3]]
    examples = "; ".join(
        ", ".join(f"{item.name} = '{item.levels[item.codes[pattern]]}'" for item in covariates)
        + f" ({counted(units[pattern], 'unit')})"
        for pattern in largest
    )
    total = int(units[lost].sum())
    message = (
        f"The sample cannot estimate {counted(len(lost), 'combination')} of the covariates, with "
        f"{counted(total, 'unit')} in all: {examples}. "
        "Either none was sampled and the model has their interaction, or they move together in the sample. "
        "Merge some of their levels, or drop the interaction or a covariate."
    )
    raise DataError([Problem(", ".join(item.name for item in covariates), message, total)])
