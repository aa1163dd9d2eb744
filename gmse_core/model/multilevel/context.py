"""An area's *context*: what the register knows of it without any sample, as predictors of its effect.

These are area-level covariates as in Fay and Herriot (1979). They share one ridge, so none has to be chosen.
"""

from collections.abc import Collection

import numpy as np

from gmse_core.arrays import Floats, divide, sums
from gmse_core.cells.data import Cells

# With fewer levels than this, a context could not be told from the levels' own effects.
FEWEST_AREAS = 10
# A variable with more levels says little in each share.
_MOST_LEVELS = 30
# Only so many principal components are kept. The ridge would shrink the others nearly to nothing.
_MOST_COMPONENTS = 16


def predictors(cells: Cells, place: str, places: Collection[str]) -> dict[str, Floats]:
    """By variable, (areas × predictors), each with mean 0 and variance 1. `places` are not among the variables.

    They are the log of the area's size, under the place's own name; its share in each level; and each number's mean.
    """
    area, n_areas = cells.variables[place].codes.astype(np.int64), len(cells.variables[place].levels)
    sizes = sums(area, cells.sizes, n_areas)
    found = {place: np.log(np.maximum(sizes, 1))[:, None]}
    for name, variable in cells.predictive.items():
        if name in places or (width := len(variable.levels)) > _MOST_LEVELS:
            continue
        counts = sums(area * width + variable.codes, cells.sizes, n_areas * width)
        found[name] = divide(counts.reshape(-1, width), sizes[:, None])
        if (values := variable.values) is not None:
            total, known = (
                sums(area, cells.sizes * item, n_areas) for item in (np.nan_to_num(values), values == values)
            )
            found[name] = np.column_stack([found[name], divide(total, known, total.sum() / max(known.sum(), 1))])
    return {name: _standardised(raw) for name, raw in found.items()}


def _standardised(raw: Floats) -> Floats:
    """The predictors with mean 0 and variance 1. One that varies by rounding alone becomes zero."""
    return divide(raw - raw.mean(axis=0), raw.std(axis=0) * (raw.std(axis=0) > 1e-9 * np.abs(raw).max(axis=0)))


def area_context(cells: Cells, place: str, places: Collection[str]) -> Floats:
    """The predictors' principal components, (areas × components), scaled so that all have a total variance of 1."""
    columns = np.hstack(list(predictors(cells, place, places).values()))
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    kept = (lengths > 1e-6) & (np.arange(len(lengths)) < _MOST_COMPONENTS)
    return vectors[:, kept] * lengths[kept] * np.sqrt(len(columns) / max(lengths @ lengths, 1e-12))
