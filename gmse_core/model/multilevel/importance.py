"""Which variables and pairs the paper's model misses, and by how much."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from gmse_core.arrays import Floats, Ints, sums
from gmse_core.cells.data import Cells
from gmse_core.model.multilevel.context import predictors
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.fit import without_effects
from gmse_core.model.multilevel.mode import Split
from gmse_core.model.multilevel.terms import Term
from gmse_core.model.multilevel.tree import Links
from gmse_core.model.multilevel.variances import Evidence
from gmse_core.project.settings import Project

_MOST_CELLS = 50_000
# The chance that a true model has any term called clear.
_FALSE_ALARM = 0.05
_NAMED_PREDICTORS = 2


@dataclass(frozen=True)
class Importance:
    term: Term
    levels: int
    deviation: float  # σ on the logit scale, as the root mean square over the splits
    moved: float  # the share of the register that its fitted effects move to another category
    is_clear: bool
    # For a place whose context clearly matters: the share of its σ² that the context explains, and the variables
    # that go most with that. The place itself stands for its size.
    context: float = float("nan")
    context_variables: tuple[str, ...] = ()


def importance(project: Project, cells: Cells, fitted: Multilevel) -> list[Importance]:
    """The importance of each fitted term, the largest first. A place's figures have its context in them."""
    gaps = fitted.model.design.gaps
    layout, (cell, shares) = fitted.layout, _representatives(cells.units if gaps is None else cells.units * ~gaps)
    if not layout.terms:
        return []
    p_values, level = _likelihood_ratio_tests(fitted), _FALSE_ALARM / len(layout.components)
    bare = [split.mode() for split in without_effects(project, cells, fitted).splits()]
    links, own = Links.of(fitted.tree, None), layout.border[layout.pattern_of_cell[cell], : layout.n_fixed]
    slopes, found = links.slopes(fitted.probabilities[cell]), []
    for term in layout.terms:
        numbers = [number for number, item in enumerate(layout.components) if item == term]
        logits = np.array([sum(layout.term_logits(item, n, cell) for n in numbers) for item in fitted.effects]).T
        logits -= own @ fitted.absorbed[:, :, numbers].sum(axis=2).T
        moved = shares @ np.abs(links.to_columns(slopes * logits[:, links.split])).sum(axis=1) / 2
        # Its pairs could stand in for a single variable, so that is tested against the paper's model instead.
        p_value = p_values[numbers[0]] if len(term) > 1 else _score_test(cells.variables[term[0]].codes, bare)
        variances = fitted.variances[:, numbers].mean(axis=0)
        figures = (
            len(layout.positions[numbers[0]]),
            float(np.sqrt(variances.sum())),
            float(moved),
            bool(p_value < level),
        )
        if len(numbers) > 1 and p_values[numbers[1]] < _FALSE_ALARM:
            context = float(variances[1] / variances.sum()), _leading(cells, fitted, term[0], numbers[1])
            found.append(Importance(term, *figures, *context))
        else:
            found.append(Importance(term, *figures))
    return sorted(found, key=lambda item: -item.moved)


def _likelihood_ratio_tests(fitted: Multilevel) -> Floats:
    """The p-value of each σ² against zero. That lies on the boundary, so it is half of χ²'s with one freedom."""
    ratios = sum(
        -2 * Evidence.of(hessian, split.prior, split.mode(hessian, 2).effects).log_likelihood(np.array([-np.inf]))
        for split, hessian in zip(fitted.splits(), fitted.hessians, strict=True)
    )
    return ndtr(-np.sqrt(np.maximum(np.ravel(ratios), 0)))


def _score_test(level: Ints, splits: list[Split]) -> float:
    """The p-value of Σ T² over the levels' summed residuals T (Lin 1997), from a χ² with the same two moments."""
    statistic = mean = variance = 0.0
    for split in splits:
        (residuals, weights), own = split.binomial.residuals(split.logits), level.take(split.binomial.cell)
        statistic += (sums(own, residuals, 0) ** 2).sum()
        mean, variance = mean + weights.sum(), variance + 2 * (sums(own, weights, 0) ** 2).sum() + weights.sum()
    return float(chdtrc(2 * mean**2 / variance, 2 * mean * statistic / variance)) if mean > 0 else 1.0


def _leading(cells: Cells, fitted: Multilevel, place: str, number: int) -> tuple[str, ...]:
    """The variables with the predictor that is most correlated with the context's fitted effects."""
    contexts = fitted.layout.specification.contexts
    effects = contexts[place] @ fitted.effects[:, fitted.layout.positions[number]].T
    strength = {
        name: ((columns.T @ effects) ** 2).sum(axis=1).max()
        for name, columns in predictors(cells, place, contexts).items()
    }
    return tuple(sorted(strength, key=lambda name: -strength[name])[:_NAMED_PREDICTORS])


def _representatives(units: Floats) -> tuple[Ints, Floats]:
    """All cells, or those of evenly spaced units, with the share of the register that each stands for."""
    if len(units) <= _MOST_CELLS:
        return np.arange(len(units)), units / units.sum()
    ends = np.cumsum(units)
    cell, times = np.unique(
        np.searchsorted(ends, (np.arange(_MOST_CELLS) + 0.5) / _MOST_CELLS * ends[-1]), return_counts=True
    )
    return cell, times / _MOST_CELLS
