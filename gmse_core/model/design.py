"""The design matrix, one row for each covariate pattern."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.special import softmax

from gmse_core import limits
from gmse_core.arrays import Floats, Ints, Mask, Sparse, compact, freeze, group, row_view, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.estimability import (
    check_combinations,
    free_directions,
    independent_columns,
    moves_with,
    without_gaps,
)
from gmse_core.model.terms import Terms, build_terms, count_terms, segments
from gmse_core.parallel import filled
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Design:
    """Cells that agree on all covariates share a pattern, and so a row x of `matrix` (patterns × terms).

    `matrix @ basis` has orthonormal columns over the sample. The model is fitted and inverted in that basis,
    where neither the solver's tiny penalty nor the pseudo-inverse's cut-off depends on the reference levels.
    """

    terms: tuple[str, ...]
    scales: Floats  # NaN for a term whose coefficient the sample does not determine
    references: tuple[str, ...]
    matrix: Sparse
    basis: Floats
    pattern_of_cell: Ints
    pattern_of_entry: Ints  # of the sample
    allowed: Mask | None = None  # (patterns × categories), where some cannot occur
    # Where cells have their units' mean numbers: each term's numeric variable, if it has one, and how fast each
    # pattern's row changes with it.
    numbers: tuple[str, ...] = ()
    slopes: Sparse | None = None
    # The cells of earlier periods that the sample says nothing about, if there are any: see `gaps.py`.
    gaps: Mask | None = None

    def __post_init__(self) -> None:
        freeze(self)

    def probabilities(self, coefficients: Floats) -> Floats:
        """The paper's probabilities (`eq: mult_model`) of the categories that can occur, (patterns × categories)."""

        def part(rows: slice) -> Floats:
            logits = np.ascontiguousarray((row_view(self.matrix, rows) @ coefficients).T)
            return softmax(logits if self.allowed is None else np.where(self.allowed[rows].T, logits, -np.inf), 0).T

        return filled(part, len(self), coefficients.shape[1])

    @lazy
    def mean_square(self) -> Floats:
        """XᵀX / n over the sample."""
        root = linalg.solve_triangular(self.basis, np.eye(len(self.basis)))
        return root.T @ root

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def pattern_sums(self, values: Floats) -> Floats:
        return sums(self.pattern_of_cell, values, len(self))

    def pattern_counts(self, cells: Cells, counts: Floats | None = None) -> Floats:
        """Sampled units, (patterns × categories). `counts` stands in for those of the sample's entries."""
        width = len(cells.categories)
        index = self.pattern_of_entry * width + cells.sample.category
        return sums(index, cells.sample.count if counts is None else counts, len(self) * width).reshape(-1, width)


def build_design(cells: Cells, project: Project) -> Design:
    pattern_of_cell, member = patterns(cells, project)
    units = sums(pattern_of_cell, cells.units, len(member))
    sampled = sums(pattern_of_cell, cells.sampled, len(member))
    predictors = {name: cells.variables[name].at(member) for name in project.predictors}
    _check_size(predictors, count_terms(predictors, project, len(member)) * (len(cells.categories) - 1))

    parts = list(build_terms(predictors, project, units, sampled, with_slopes=cells.has_means))
    matrix = sparse.hstack([part.matrix for part in parts], format="csr")
    kept = independent_columns(matrix)
    matrix = compact(matrix if len(kept) == matrix.shape[1] else matrix[:, kept])
    scales = np.array([part.scale for part in parts for _ in part.names])
    slopes = _slopes(parts)[:, kept] if cells.has_means else None

    free, gaps = free_directions(matrix, sampled), None
    lost = moves_with(matrix, free)
    check_combinations(lost & cells.latest[member], list(predictors.values()), units)
    if slopes is not None:  # a pattern's units may have other numbers than their mean
        lost |= moves_with(slopes, free) & (units > sampled) & ~cells.latest[member]
    if cells.periods and lost.any():
        clear, closed = without_gaps(lost, list(predictors.values()), cells.periods.codes[member], sampled)
        gaps = closed[pattern_of_cell] & (cells.units > 0)
        scales[np.compress(np.abs(free).sum(axis=1) > 1e-7, kept)] = np.nan
        fitted = independent_columns(matrix[np.flatnonzero(sampled)])
        matrix, kept = compact((clear @ matrix)[:, fitted].sorted_indices()), [kept[column] for column in fitted]
        slopes = None if slopes is None else (clear @ slopes)[:, fitted].sorted_indices()

    seen = np.flatnonzero(sampled)
    square = (matrix[seen].T @ matrix[seen].multiply(sampled[seen, None] / sampled.sum())).toarray()
    names = [name for part in parts for name in part.names]
    numbers = [part.number for part in parts for _ in part.names]
    return Design(
        terms=tuple(names[column] for column in kept),
        scales=scales[kept],
        references=tuple(part.reference for part in parts if part.reference),
        matrix=matrix,
        basis=linalg.solve_triangular(linalg.cholesky(square), np.eye(len(kept))),
        pattern_of_cell=pattern_of_cell,
        pattern_of_entry=pattern_of_cell[cells.sample.cell],
        allowed=None if cells.allowed is None else cells.allowed[member],
        numbers=tuple(numbers[column] for column in kept) if cells.has_means else (),
        slopes=slopes,
        gaps=gaps,
    )


def _slopes(parts: list[Terms]) -> Sparse:
    return sparse.hstack([Sparse(part.matrix.shape) if part.slopes is None else part.slopes for part in parts], "csr")


def patterns(cells: Cells, project: Project) -> tuple[Ints, Ints]:
    """Each cell's pattern, and a cell of each. Rules split patterns, and cells of known units alone make none."""
    keys, rules = _pattern_keys(cells, project), cells.rule_keys()
    if cells.known is None:
        return group([*keys, *rules], len(cells))
    modelled, (alike, first) = np.flatnonzero(cells.units), group(keys, len(cells))
    own, member = group([key[modelled] for key in (alike, *rules)], len(modelled))
    # Such a cell weighs nothing, and borrows a pattern with its covariates if there is one.
    borrowed = np.zeros(len(first), dtype=np.int64)
    borrowed[alike[modelled]] = own
    pattern = borrowed[alike]
    pattern[modelled] = own
    return pattern, modelled[member]


def _pattern_keys(cells: Cells, project: Project) -> list[Ints]:
    """Each predictor's codes, and 0 in the segments whose model does not use it."""
    used = {name: np.full(len(cells), name in (project.period, project.segment)) for name in project.predictors}
    for segment, _, inside in segments(cells.variables, project, len(cells)):
        for name in project.covariates_in(segment):
            used[name] |= inside
    return [cells.variables[name].key * inside for name, inside in used.items()]


def _check_size(predictors: Mapping[str, Variable], n_coefficients: int) -> None:
    if n_coefficients > limits.COEFFICIENTS:
        widest = max(predictors.values(), key=lambda item: len(item.levels))
        raise GmseError(
            f"The model would have {n_coefficients:,} coefficients, and the limit is {limits.COEFFICIENTS:,}. "
            f"'{widest.name}' has {len(widest.levels):,} levels: group them, drop an interaction with it, "
            "or make it an external variable."
        )
