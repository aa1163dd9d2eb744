"""The fitted model: the paper's domain-invariant quantities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from gmse_core.arrays import BLOCK, Floats, Sparse, blocks, freeze, row_kronecker
from gmse_core.cells.data import Cells
from gmse_core.model.design import Design, build_design
from gmse_core.model.information import inverse_root, outcome_covariance
from gmse_core.model.solver import Convergence, solve
from gmse_core.project.settings import Project

# A fitted share below this is numerically zero: the solver's penalty decides its size, not the data.
ZERO_SHARE = 1e-7


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    coefficients: Floats  # (terms × categories)
    probabilities: Floats  # (patterns × categories)
    root: Floats  # L, with V = L Lᵀ
    separated_directions: Floats
    convergence: Convergence

    def __post_init__(self) -> None:
        freeze(self)

    def gradients(self, weights: Sparse) -> Floats:
        """Lᵀ Σ_p weights[d, p] · f_pk, as (rows × categories × rank).

        f_pk = S_p[k, :] ⊗ x_p is a row of the paper's F_k (`eq: Fk`). With a domain's sizes as weights this
        is Lᵀ g_dk, so gᵀ V g is a plain sum of squares.
        """
        stored = self._pattern_gradients
        if stored is None:
            return self._summed_gradients(weights)
        dense = weights.nnz > weights.shape[0] * weights.shape[1] / 16
        product = (weights.toarray() if dense else weights) @ stored
        return product.reshape(weights.shape[0], self.probabilities.shape[1], self.root.shape[1])

    @cached_property
    def _pattern_gradients(self) -> Floats | None:
        """Lᵀ f_pk of every pattern, where they are few enough to keep."""
        n_patterns, n_categories = self.probabilities.shape
        if n_patterns * n_categories * len(self.root) > 2 * BLOCK:
            return None
        identity = Sparse((np.ones(n_patterns), np.arange(n_patterns), np.arange(n_patterns + 1)))
        return self._summed_gradients(identity).reshape(n_patterns, -1)

    def _summed_gradients(self, weights: Sparse) -> Floats:
        (n_rows, n_patterns), (n_terms, n_categories) = weights.shape, self.coefficients.shape
        by_pattern = weights.T.tocsr()
        total = np.zeros((n_rows * n_terms, n_categories**2))
        for block in blocks(n_patterns, n_categories**2):
            covariance = outcome_covariance(self.probabilities[block]).reshape(-1, n_categories**2)
            total += row_kronecker(by_pattern[block], self.design.matrix[block]).T @ covariance
        raw = total.reshape(n_rows, n_terms, n_categories, n_categories).transpose(0, 2, 3, 1)
        whitened = raw.reshape(n_rows * n_categories, len(self.root)) @ self.root
        return whitened.reshape(n_rows, n_categories, self.root.shape[1])


def fit_model(cells: Cells, project: Project) -> Model:
    design = build_design(cells, project)
    return model_at(cells, design, *solve(design, design.pattern_counts(cells)))


def model_at(cells: Cells, design: Design, coefficients: Floats, convergence: Convergence) -> Model:
    """The model with these coefficients plugged in (`eq: mult_model`)."""
    probabilities = softmax(design.matrix @ coefficients, axis=1)
    root, separated = inverse_root(design, probabilities, design.pattern_sums(cells.inclusion))
    return Model(design, coefficients, probabilities, root, separated, convergence)
