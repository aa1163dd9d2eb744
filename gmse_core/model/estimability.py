"""Refuse to predict what the sample says nothing about."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gmse_core import arrays
from gmse_core.arrays import Floats, Ints, Mask, Sparse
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


def free_directions(matrix: Sparse, sampled: Floats) -> Floats:
    """The changes of the coefficients that move no sampled pattern's prediction, (terms × directions)."""
    values, vectors = np.linalg.eigh(arrays.gram(matrix[np.flatnonzero(sampled)]))
    return vectors[:, values <= 1e-13 * values[-1]]


def moves_with(rows: Sparse, free: Floats) -> Mask:
    """Which of these combinations of the coefficients the sample leaves open."""
    return np.asarray(np.abs(rows @ free).sum(axis=1) > 1e-7)


def undetermined(matrix: Sparse, sampled: Floats) -> Mask:
    """The patterns whose rows lie outside the span of the sampled rows."""
    return moves_with(matrix, free_directions(matrix, sampled))


def without_gaps(lost: Mask, predictors: Sequence[Variable], period: Ints, sampled: Floats) -> tuple[Sparse, Mask]:
    """What clears the `lost` patterns' rows of a matrix, and the patterns that may then not be asked for.

    A row of zeros adds nothing to the information, so the period's other figures are those of a register without it.
    But units with the same levels and bands are added up together. Where an unknown slope loses only some of them,
    the rows stay, and the whole period is given up.
    """
    kind = arrays.group([item.codes for item in predictors], len(lost))[0]
    is_mixed = lost & np.isin(kind, kind[~lost | (sampled > 0)])
    return Sparse(sparse.diags_array((~lost | is_mixed) * 1.0)), lost | np.isin(period, period[is_mixed])


def check_combinations(is_lost: Mask, covariates: Sequence[Variable], units: Floats) -> None:
    """Refuse the project if any pattern's prediction does not follow from the sampled patterns."""
    lost = np.flatnonzero(is_lost)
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
