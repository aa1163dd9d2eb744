"""Sums over sets of cells, which are all that the formulas need to know of a domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Matrix, Sparse
from gmse_core.model.multinomial import Model


@dataclass(frozen=True, eq=False)
class Sums:
    """`weights` is (rows × cells), with sorted indices: 1 for a domain's cells, or signed for a difference.

    `merge` is (categories × columns), and adds categories up. None leaves them apart.
    """

    model: Model
    weights: Sparse
    merge: Floats | None = None

    @cached_property
    def probabilities(self) -> Floats:
        """Of each pattern and column."""
        return self.merged(self.model.probabilities)

    @cached_property
    def variances(self) -> Floats:
        """p (1 − p) of each pattern and column."""
        return np.maximum(self.probabilities * (1 - self.probabilities), 0)

    @cached_property
    def squared(self) -> "Sums":
        """The same with squared weights, which is how variances add up."""
        return self if self.is_plain else Sums(self.model, self.weights.power(2), self.merge)

    @cached_property
    def is_plain(self) -> bool:
        return bool((self.weights.data == 1).all())

    @cached_property
    def patterns(self) -> Ints:
        """The pattern of each stored weight."""
        return self.model.design.pattern_of_cell[self.weights.indices]

    def merged(self, values: Floats) -> Floats:
        return values if self.merge is None else values @ self.merge

    def weighted(self, values: Floats) -> Floats:
        """A value of each cell, at each stored weight and multiplied by it."""
        picked = values[self.weights.indices]
        return picked if self.is_plain else picked * self.weights.data

    def by_pattern(self, values: Floats) -> Matrix:
        """Σ weight · value for each row and pattern."""
        shape = (self.weights.shape[0], len(self.model.design))
        matrix = Sparse((self.weighted(values), self.patterns, self.weights.indptr), shape=shape)
        return matrix.toarray() if shape[0] * shape[1] <= min(BLOCK, 32 * matrix.nnz) else matrix

    def by_category(self, values: Sparse) -> Floats:
        """Σ weight · value for each row and column, of a (cells × categories) matrix."""
        return self.merged((self.weights @ values).toarray())

    def gradients(self, by_pattern: Matrix) -> Floats:
        return self.merged_gradients(self.model.gradients(by_pattern))

    def merged_gradients(self, gradients: Floats) -> Floats:
        return gradients if self.merge is None else self.merge.T @ gradients
