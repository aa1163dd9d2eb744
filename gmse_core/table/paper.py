"""The paper's model on any weighted sum of cells: its estimates, and its GMSE."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Mask, Matrix, Sparse, dot, group, one_per_row, row_kronecker
from gmse_core.lazy import lazy
from gmse_core.model.condensed.moments import Weighting, covariances, moments
from gmse_core.model.condensed.points import Points
from gmse_core.model.condensed.sums import Condensed
from gmse_core.model.fitted import Fitted
from gmse_core.model.multinomial import ZERO_SHARE
from gmse_core.model.sums import Sums


@dataclass(frozen=True, eq=False)
class Prediction:
    """For `units` of each cell. Arrays are (rows × columns), or have one more axis for the rank of V."""

    sums: Sums
    units: Floats

    @lazy
    def sizes(self) -> Matrix:
        return self.sums.by_pattern(self.units)

    @lazy
    def size(self) -> Floats:
        return self.sizes @ np.ones((self.sizes.shape[1], 1))

    @lazy
    def total(self) -> Floats:
        """Σ N_c p_ck (`eq: theta_hat`)."""
        return self.sizes @ self.sums.probabilities

    @lazy
    def gradients(self) -> Floats:
        """Lᵀ g_dk, with g_dk = Σ N_c f_ck."""
        return self.sums.gradients(self.sizes)

    @lazy
    def coefficients(self) -> Floats:
        """gᵀ V g (`eq: GMSE_Lin`): the model was fitted on a sample."""
        return dot(self.gradients, self.gradients)

    @lazy
    def realised(self) -> Floats:
        """The same with the information of the sample that was drawn."""
        slopes = self.gradients @ self.sums.model.realised
        return dot(slopes, slopes)

    @lazy
    def outcomes(self) -> Floats:
        """v = Σ N_c p(1 − p) (Theorem 1, part II): a total scatters around its expectation."""
        sizes = self.sizes if self.sums.is_plain else self.sums.squared.by_pattern(self.units)
        return sizes @ self.sums.variances

    def of_shares(self, name: str, values: Callable[[Floats, Ints | slice], Floats], width: int) -> Floats:
        """Σ N_c values(p_c, pattern), for a function that is known by this name and has so many columns."""
        return self.sizes @ values(self.sums.probabilities, slice(None))

    def separated(self, at_one: bool) -> tuple[Floats, Floats]:
        """The units whose share is 0 or 1 by separation, and the sum of their rows of the design, in its basis."""
        design, is_separated = (
            self.sums.model.design,
            _separated(self.sums, at_one, self.sums.probabilities, slice(None)),
        )
        units, rows = np.zeros_like(self.total), np.zeros((*self.total.shape, len(design.basis)))
        for column in np.flatnonzero(is_separated.any(axis=0)):
            patterns = np.flatnonzero(is_separated[:, column])
            sizes = self.sizes[:, patterns]
            units[:, column], rows[:, column] = sizes @ np.ones(len(patterns)), sizes @ design.features(patterns)
        return units, rows


def _separated(sums: Sums, at_one: bool, shares: Floats, patterns: Ints | slice) -> Mask:
    return (shares > 1 - ZERO_SHARE if at_one else shares < ZERO_SHARE) & sums.is_open(patterns)


@dataclass(frozen=True, eq=False)
class CondensedPrediction(Prediction):
    """The same from the sums of groups of cells, which are the columns of `sums`."""

    condensed: Condensed
    weighting: Weighting

    @lazy
    def _moments(self) -> tuple[Floats, Floats]:
        return moments(self.condensed, self.weighting)

    @lazy
    def size(self) -> Floats:
        return (self.sums.weights @ self.units)[:, None]

    @lazy
    def total(self) -> Floats:
        return self.sums.merged(self.sums.weights @ self._moments[0])

    @lazy
    def gradients(self) -> Floats:
        model, (shares, products) = self.sums.model, self._moments
        raw = covariances(self._by_term(products), shares.shape[1]).transpose(0, 2, 3, 1)
        whitened = raw.reshape(-1, len(model.root)) @ model.root
        return self.sums.merged_gradients(whitened.reshape(*raw.shape[:2], model.root.shape[1]))

    def _by_term(self, values: Floats) -> Floats:
        """Σ value · x as (rows × terms × width), from sums times 1 and each varying column (groups × those × width)."""
        grouping, (n_groups, n_parts, width) = self.condensed.grouping, values.shape
        pieces, to_terms, to_rows = self.sums.shared("pieces", self._pieces)
        found = (pieces @ values.reshape(n_groups, -1)).reshape(pieces.shape[0], n_parts, width)
        total = (to_terms @ found[:, 0]).reshape(to_rows.shape[0], len(self.sums.model.design.terms), width)
        varying = to_rows @ found[:, 1:].reshape(len(found), (n_parts - 1) * width)
        total[:, grouping.varying] += varying.reshape(len(total), n_parts - 1, width)
        return total

    def _pieces(self) -> tuple[Sparse, Sparse, Sparse]:
        """A piece is a row's groups of one constant x. These add up groups to pieces, and pieces to terms and rows."""
        weights, (number, rows) = self.sums.weights, self.condensed.grouping.constant
        number = number[self.condensed.origin]
        row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
        piece, member = group([row, number.take(weights.indices)], len(row))
        pieces = sparse.coo_array((weights.data, (piece, weights.indices)), (len(member), weights.shape[1]))
        owner = one_per_row(row[member], np.ones(len(member)), weights.shape[0])
        return pieces.tocsr(), row_kronecker(owner, rows[number[weights.indices[member]]]).T, owner.T

    @lazy
    def outcomes(self) -> Floats:
        shares, products = self._moments
        total = covariances(self.sums.squared.weights @ products[:, 0], shares.shape[1])
        merge = self.sums.merged(np.eye(total.shape[1]))
        return np.maximum(((total @ merge) * merge).sum(axis=1), 0)

    def of_shares(self, name: str, values: Callable[[Floats, Ints | slice], Floats], width: int) -> Floats:
        return self.sums.weights @ self._summed(name, lambda shares, points: values(shares, points.pattern), width)

    def _summed(self, name: str, values: Callable[[Floats, Points], Floats], width: int) -> Floats:
        return self.condensed.of_shares(name, cast(str, self.weighting), self.sums.merge, values, width)

    def separated(self, at_one: bool) -> tuple[Floats, Floats]:
        width = self.total.shape[1]

        def values(shares: Floats, points: Points) -> Floats:
            found = _separated(self.sums, at_one, shares, points.pattern).T
            return np.concatenate([found, *(found * row for row in points.numbers)], dtype=np.float64).T

        sums = self._summed(f"separated {at_one}", values, width * (1 + len(self.condensed.grouping.varying)))
        if not sums.any():
            return np.zeros_like(self.total), np.zeros((*self.total.shape, 1))
        rows = self._by_term(sums.reshape(len(sums), -1, width)).transpose(0, 2, 1) @ self.sums.model.design.basis
        return self.sums.weights @ sums[:, :width], rows


def predict(fitted: Fitted, sums: Sums, weighting: Weighting) -> Prediction:
    cells = fitted.cells
    if isinstance(weighting, str):
        units = cells.weighting(weighting)
    else:
        units = np.sum([factor * cells.weighting(name) for name, factor in weighting.items()], axis=0)
    return (
        CondensedPrediction(sums, units, fitted.condensed, weighting) if fitted.condensed else Prediction(sums, units)
    )
