"""Signs that a covariate was made from the sample's own outcomes, as the score of a model trained on it is.

Such a covariate predicts the sampled units better than it does the others, so every error comes out too small.
"""

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, one_per_row, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.model.multinomial import Model
from gmse_core.project.settings import Project

# A sign counts from so many standard errors.
_ERRORS = 4.5
# The tails of a number are its lowest and its highest quarter among the unsampled units.
_TAIL = 0.25
_NEARLY_ALL, _FEWEST_UNITS, _FEWEST_TERMS = 0.97, 100, 20


def leak_notices(project: Project, cells: Cells, model: Model) -> list[str]:
    covariates = [cells.variables[name] for name in project.predictors if name not in (project.period, project.segment)]
    numbers, signs = [item for item in covariates if item.values is not None], {}
    for variable in covariates:
        if variable.values is None and _tells_the_outcome(cells, variable):
            signs[variable.name] = "it gives the outcome of nearly every sampled unit"
        elif variable.values is not None and cells.is_linked and _spread(cells, variable) > _ERRORS:
            signs[variable.name] = "the sampled units have more extreme values of it than the others"
    if numbers and not signs:
        for variable in numbers:
            if _smoothness(cells, model, variable.key) > _ERRORS:
                signs[variable.name] = "units that share a value of it fit the model better than chance allows"
        area = project.area and project.area not in project.predictors and cells.variables[project.area]
        if not signs and area and _smoothness(cells, model, area.codes) > _ERRORS:
            strongest = max(numbers, key=lambda item: _strength(cells, item))
            signs[strongest.name] = "with it, the areas' samples fit the model better than chance allows"
    return [
        f"'{name}' seems to be made from the sample's own outcomes, and then all errors are far too small: {sign}. "
        "If it is a model's prediction, take it out of the covariates and give it as 'imputed', which judges it."
        for name, sign in signs.items()
    ]


def _by_level(cells: Cells, codes: Ints) -> Floats:
    """The sample's counts, (levels × categories)."""
    return np.asarray((one_per_row(codes, np.ones(len(codes)), int(codes.max()) + 1).T @ cells.counts).toarray())


def _tells_the_outcome(cells: Cells, variable: Variable) -> bool:
    counts = _by_level(cells, variable.codes)
    others = counts.sum() - counts.sum(axis=0).max()  # whom the commonest category alone would miss
    is_large = others >= _FEWEST_UNITS and counts.sum() >= 10 * len(counts)
    return bool(is_large and counts.sum() - counts.max(axis=1).sum() <= (1 - _NEARLY_ALL) * others)


def _spread(cells: Cells, variable: Variable) -> float:
    """A z-score for the weighted sample's having too many units in both tails. A mere shift gives 0."""
    assert variable.values is not None
    # A pool has only the mean of its units' numbers, so their bands are compared.
    values, has_value = variable.codes if cells.has_means else variable.values, ~np.isnan(variable.values)
    rest, weight = cells.unsampled * has_value, cells.weight * has_value
    if min(rest.sum(), cells.sampled @ has_value) < _FEWEST_UNITS:
        return 0.0
    order = np.argsort(values, kind="stable")
    low, high = values[order[np.searchsorted(rest[order].cumsum(), rest.sum() * np.array([_TAIL, 1 - _TAIL]))]]
    tails = np.array([values < low, values > high])
    usual, found = tails @ rest / rest.sum(), tails @ weight / weight.sum()
    together = 1.0
    if (clusters := cells.clusters) is not None:  # the units of a cluster may share their value
        sizes = sums(clusters.cluster, clusters.count, 0)
        together = sizes @ sizes / sizes.sum()
    variance = (together * cells.square.sum() / weight.sum() ** 2 + 1 / rest.sum()) * usual.sum() * (1 - usual.sum())
    return float(2 * (found - usual).min() / np.sqrt(variance)) if variance > 0 else 0.0


def _smoothness(cells: Cells, model: Model, codes: Ints) -> float:
    """A z-score for the paper's residuals in these groups being smaller than chance alone would make them."""
    sampled = np.flatnonzero(cells.sampled)
    group = np.unique(codes[sampled], return_inverse=True)[1]
    adder = one_per_row(group, cells.sampled[sampled], int(group.max()) + 1).T
    shares = model.probabilities[model.design.pattern_of_cell[sampled]]
    expected, variance = adder @ shares, adder @ (shares * (1 - shares))
    observed = one_per_row(group, np.ones(len(group)), len(expected)).T @ cells.counts[sampled].toarray()
    counted = (variance > 0.5) & (adder.sum(axis=1) > 1)[:, None]
    # The categories of a group add up, and each term of the model takes up one group's residuals.
    free = np.maximum(counted.sum(axis=1) - 1, counted.any(axis=1)).sum() * (
        1 - len(model.design.terms) / max(counted.any(axis=1).sum(), 1)
    )
    if free < _FEWEST_TERMS:
        return 0.0
    mean = divide((observed - expected) ** 2, variance)[counted].mean() / (
        1 - len(model.design.terms) / counted.any(axis=1).sum()
    )
    return float((1 - 2 / (9 * free) - np.cbrt(mean)) / np.sqrt(2 / (9 * free)))  # by Wilson and Hilferty


def _strength(cells: Cells, variable: Variable) -> float:
    """Pearson's χ² of the sample's table of a number's bands by the outcome."""
    counts = _by_level(cells, variable.codes)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(divide((counts - expected) ** 2, expected).sum())
