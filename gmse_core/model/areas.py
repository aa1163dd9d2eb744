"""The area effect: each area has a random effect on each category's logit. It changes errors, not estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, blocks, divide, dot, freeze, one_per_row
from gmse_core.cells.data import Cells, Variable
from gmse_core.model.area_variance import Residuals, category_variances, common_scales
from gmse_core.model.clusters import Correlation
from gmse_core.model.multinomial import Model
from gmse_core.model.sums import SampleSums, Sums

# With fewer levels there is no spread between areas to learn from.
_FEWEST_AREAS = 2


@dataclass(frozen=True, eq=False)
class Prediction:
    """The areas' effects at one value of σ², with the sums over all areas that every domain needs."""

    variance: Floats  # σ² of each column
    mean: Floats  # m_a, (areas × columns)
    spread: Floats  # t_a, the variance left around m_a
    absorbed_mean: Floats  # Σ m_a h_a, (columns × rank)
    absorbed_spread: Floats  # Σ t_a h_a h_aᵀ, (columns × rank × rank)

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class AreaEffect:
    variable: Variable
    scales: tuple[float, float]
    absorption: Floats  # Lᵀ h_ak, (columns × areas × rank): how an area's effect moves the coefficients
    likely: Prediction  # for gmse_full
    cautious: Prediction  # for intervals

    def __post_init__(self) -> None:
        freeze(self)


def area_variables(cells: Cells, area: str | None, covariates: Sequence[str]) -> list[Variable]:
    """The area, then each external variable whose levels are unions of areas: those may differ as wholes."""
    if area is None:
        return []
    finest = cells.variables[area]
    others = [
        item
        for name, item in cells.variables.items()
        if name != area and name not in covariates and item.values is None
    ]
    coarser = [item for item in others if _FEWEST_AREAS <= len(item.levels) < len(finest.levels)]
    return [finest, *(item for item in coarser if item.follows_from(finest))]


def fit_area_effect(
    cells: Cells,
    model: Model,
    correlation: Correlation | None,
    variable: Variable,
    merge: Floats | None = None,
    scales: tuple[float, float] | None = None,
) -> AreaEffect:
    """Sums of categories get effects of their own, at the `scales` that the single categories gave."""
    residuals = area_residuals(cells, model, correlation, variable, merge)
    parts = _by_level(model, variable, merge)
    absorption = np.concatenate(
        [sums.gradients(sums.by_pattern(cells.inclusion)).transpose(1, 0, 2) for sums in parts], axis=1
    )
    absorption = np.ascontiguousarray(absorption)
    log_likelihood = residuals.log_likelihood()
    scales = scales or common_scales(log_likelihood)
    if not residuals.signal.any():  # the covariates already tell the areas apart
        scales = (0.0, 0.0)

    def predict(scale: float) -> Prediction:
        variance = category_variances(log_likelihood, scale)
        mean, spread = residuals.predict(variance)
        outer = np.array([(slopes.T * spread[:, k]) @ slopes for k, slopes in enumerate(absorption)])
        return Prediction(variance, mean, spread, np.einsum("ak,kar->kr", mean, absorption), outer)

    likely = predict(scales[0])
    return AreaEffect(variable, scales, absorption, likely, likely if scales[1] == scales[0] else predict(scales[1]))


def area_residuals(
    cells: Cells, model: Model, correlation: Correlation | None, variable: Variable, merge: Floats | None = None
) -> Residuals:
    parts = [_residuals(cells, correlation, sums) for sums in _by_level(model, variable, merge)]
    return Residuals(*np.concatenate(parts, axis=1))


def _by_level(model: Model, variable: Variable, merge: Floats | None) -> Iterator[Sums]:
    membership = one_per_row(variable.codes, np.ones(len(variable.codes)), len(variable.levels)).T.tocsr()
    return (Sums(model, membership[block], merge) for block in blocks(len(variable.levels), model.width))


def _residuals(cells: Cells, correlation: Correlation | None, sums: Sums) -> Floats:
    """The fields of `Residuals` for the rows of `sums`, stacked."""
    sample = SampleSums(sums, cells)
    counts = sample.picked(cells.sample.count)
    sampled = sample.by_pattern(counts)
    total = sums.merged(sample.by_category(counts)) - sampled @ sums.probabilities
    variance = sampled @ sums.variances
    slopes = sums.gradients(sampled) @ sums.model.realised
    signal = variance - dot(slopes, slopes)
    signal[signal < 1e-6 * (1 + variance)] = 0

    # Σ (y − p)² − p(1 − p) = Σ (y − p)(1 − 2p) over the area's sampled units.
    tilt = 1 - 2 * sums.probabilities
    if sums.merge is None:
        own = sample.by_category(counts * tilt[sample.patterns, sample.category])
    else:
        own = np.column_stack(
            [
                sample.by_category(counts * column[sample.patterns]) @ member
                for column, member in zip(tilt.T, sums.merge.T, strict=True)
            ]
        )
    own -= sampled @ (sums.probabilities * tilt)

    noise = signal
    if correlation is not None:
        pairs = correlation.pairs.both_sampled
        noise = signal * (1 + np.maximum(divide(correlation.within(sums, pairs, pairs.count), variance), 0))
    return np.stack([total, total**2 - own * divide(signal, variance), signal, noise])
