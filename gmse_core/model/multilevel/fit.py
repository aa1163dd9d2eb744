"""From the paper's model to the multilevel one: choose the terms, then fit their variances and effects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gmse_core.arrays import Floats, Sparse
from gmse_core.cells.data import Cells
from gmse_core.model.multilevel.context import FEWEST_AREAS, area_context
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.joint import correlations
from gmse_core.model.multilevel.layout import lay_out
from gmse_core.model.multilevel.mode import fit_variances
from gmse_core.model.multilevel.selection import Budget, screen
from gmse_core.model.multilevel.terms import Specification, Term, candidates, coarser_than, geography
from gmse_core.model.multilevel.tree import Tree, split_scales
from gmse_core.model.multilevel.variances import starting_variances, unfitted_variance
from gmse_core.model.multinomial import Model
from gmse_core.parallel import Mapper, on_all_cores
from gmse_core.progress import Progress, quietly
from gmse_core.project.settings import Project

# Enough for residuals that show which pairs matter.
_SCREENING_ROUNDS = 2
# With fewer cells, handing the splits to threads takes longer than fitting them.
_CELLS_FOR_THREADS = 2_000


def fit_multilevel(
    project: Project,
    counts: Sparse,
    cells: Cells,
    model: Model,
    tree: Tree,
    dispersion: Floats,
    progress: Progress = quietly,
) -> Multilevel:
    progress(0.0, "Choosing the multilevel model's terms")
    offered = candidates(cells, project)
    budget = Budget(cells, project, model.design, offered)
    everything = budget.everything()
    terms = budget.first() if everything is None else everything
    contexts, scales = (
        _contexts(project, cells, budget.block_variable, terms),
        split_scales(tree, cells, project.has_quantity),
    )

    def start(terms: Sequence[Term]) -> Multilevel:
        layout = lay_out(cells, project, model.design, Specification(budget.block_variable, tuple(terms), contexts))
        variances, effects = starting_variances(layout.components, scales), np.zeros((len(tree), len(layout)))
        return Multilevel(model, tree, layout, counts, dispersion, variances, np.zeros(variances.shape[1]), effects, {})

    current, others = start(terms), dict[Term, float]()
    with on_all_cores() as threads:
        mapper: Mapper = threads if len(cells) >= _CELLS_FOR_THREADS else map
        if everything is None:
            rounds, _ = fit_variances(current.splits(), scales, mapper, lambda _: None, _SCREENING_ROUNDS)
            splits = [item.split for item in rounds]
            del rounds  # with their Hessians, which are large
            rest = [term for term in (*offered.singles, *offered.pairs) if term not in terms]
            scores = screen(cells, splits, rest, budget.block_variable)
            others = {term: unfitted_variance(term, *score) for term, score in scores.items()}
            current, chosen = current.at(splits), budget.choose(terms, scores)
            if len(chosen) > len(terms):
                current = _continued(start(chosen), current, others)
        rounds, converged = fit_variances(
            current.splits(), scales, mapper, lambda done: progress(0.2 + 0.7 * done, "Fitting the multilevel model")
        )
        splits = [item.split for item in rounds]
        together = correlations(splits, [item.evidence for item in rounds])
        current = replace(current.at(splits), correlations=together)
        current = replace(current, effects=current.joint([item.hessian for item in rounds], mapper).most_likely())
    left_out = {term: variance for term, variance in others.items() if term not in current.layout.terms}
    return replace(current, left_out=left_out, converged=converged)


def _contexts(project: Project, cells: Cells, block_variable: str, terms: Sequence[Term]) -> dict[str, Floats]:
    """The context of each place with effects of its own. Without an `area`, that is the variable with most levels."""
    places = geography(cells, project) or coarser_than(cells, block_variable)
    places = [name for name in places if len(cells.variables[name].levels) >= FEWEST_AREAS]
    found = {name: area_context(cells, name, places) for name in places if (name,) in terms}
    return {name: context for name, context in found.items() if context.size}


def without_effects(project: Project, cells: Cells, fitted: Multilevel) -> Multilevel:
    """What the multilevel model would be if the paper's were known to be true."""
    layout, n_splits = lay_out(cells, project, fitted.model.design, Specification()), len(fitted.tree)
    variances, effects = np.zeros((n_splits, 0)), np.zeros((n_splits, len(layout)))
    return replace(fitted, layout=layout, variances=variances, correlations=np.zeros(0), effects=effects, left_out={})


def _continued(wider: Multilevel, first: Multilevel, others: dict[Term, float]) -> Multilevel:
    """Start where a model with the first of these terms, and the same contexts, ended."""
    effects, variances = wider.effects.copy(), wider.variances.copy()
    effects[:, wider.layout.fixed] = first.effects[:, first.layout.fixed]
    n_first, n_added = len(first.layout.terms), len(wider.layout.terms) - len(first.layout.terms)
    for old, positions in enumerate(first.layout.positions):
        new = old + n_added * (old >= n_first)
        effects[:, wider.layout.positions[new]], variances[:, new] = (
            first.effects[:, positions],
            first.variances[:, old],
        )
    for number, term in enumerate(wider.layout.terms):
        if term in others:
            variances[:, number] = min(others[term], 1)
    return replace(wider, effects=effects, variances=variances)
