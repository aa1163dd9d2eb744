"""The area term of any domain, be it an area, a part of one or a union of several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, dot, group, in_rows, one_per_row, run_edges
from gmse_core.model.areas import AreaEffect, Prediction
from gmse_core.model.sums import Sums


def area_terms(areas: Sequence[AreaEffect], sums: Sums, units: Floats, gradients: Floats) -> tuple[Floats, Floats]:
    """The term at the likely σ² and at the cautious one. `units` are the cells' sizes at the stored weights.

    Each level of nested areas is fitted alone, so it already holds what the others add. The largest counts.
    """
    likely = cautious = np.zeros(gradients.shape[:2])
    if not areas or sums.weights.nnz == 0:
        return likely, cautious
    row, cell, variances = _runs(sums, areas[0].variable.codes, units)
    for effect in areas:
        area = effect.variable.codes[cell]
        pair, first = group([row, area], len(row))
        summed = one_per_row(pair, np.ones(len(pair)), len(first)).T @ variances
        overlap = _Overlap(area[first], summed, np.searchsorted(row[first], np.arange(len(gradients) + 1)))
        term = _term(effect, effect.likely, overlap, gradients)
        likely = np.maximum(likely, term)
        if effect.cautious is not effect.likely:
            term = _term(effect, effect.cautious, overlap, gradients)
        cautious = np.maximum(cautious, term)
    return likely, np.maximum(likely, cautious)


@dataclass(frozen=True, eq=False)
class _Overlap:
    """v_{d∩a} for the domains and areas that meet, ordered by domain. `starts` are the domains' first entries."""

    area: Ints
    variances: Floats
    starts: Ints


def _term(effect: AreaEffect, prediction: Prediction, overlap: _Overlap, gradients: Floats) -> Floats:
    """(Σ_a c_a m_a)² + Σ_a c_a² t_a, where c_a = v_{d∩a} − gᵀ V h_a, as (rows × columns).

    The square is expanded, so that no dense array of domains × areas is needed.
    """
    if not prediction.variance.any():
        return np.zeros(gradients.shape[:2])
    (n_columns, n_areas, rank), n_entries = effect.absorption.shape, len(overlap.area)
    by_row = in_rows(np.ones(n_entries), np.arange(n_entries), overlap.starts, n_entries)
    spread = overlap.variances * prediction.spread[overlap.area]
    bias = by_row @ (overlap.variances * prediction.mean[overlap.area]) - dot(gradients, prediction.absorbed_mean)

    # Σ_a t_a v_{d∩a} h_a for all columns in one product, whose blocks are the columns.
    offsets = np.arange(n_columns)[:, None]
    starts = np.append(overlap.starts[:-1] + offsets * n_entries, n_columns * n_entries)
    blocks = in_rows(spread.T.ravel(), (overlap.area + offsets * n_areas).ravel(), starts, n_columns * n_areas)
    inside = (blocks @ effect.absorption.reshape(n_columns * n_areas, rank)).reshape(n_columns, len(gradients), rank)
    by_column = gradients.transpose(1, 0, 2)
    absorbed = dot(by_column @ prediction.absorbed_spread - 2 * inside, by_column).T
    return bias**2 + np.maximum(by_row @ (spread * overlap.variances) + absorbed, 0)


def _runs(sums: Sums, area: Ints, units: Floats) -> tuple[Ints, Ints, Floats]:
    """For each row's cells in one area: the row, one of the cells, and v_{d∩a} = Σ N_c p(1 − p)."""
    weights = sums.weights
    codes = sums.cells.of(area)
    starts = run_edges(codes[1:] != codes[:-1], length=len(codes), also=weights.indptr)
    variances = in_rows(units, sums.patterns, starts, len(sums.variances)) @ sums.variances
    return np.searchsorted(weights.indptr, starts[:-1], side="right") - 1, weights.indices[starts[:-1]], variances
