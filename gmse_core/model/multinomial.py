"""The fitted model: the paper's domain-invariant quantities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Mask, Matrix, Sparse, blocks, freeze, one_per_row, row_kronecker
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.condensed.grouping import Grouping
from gmse_core.model.condensed.moments import group_information
from gmse_core.model.condensed.sums import Condensed
from gmse_core.model.design import Design, build_design
from gmse_core.model.information import TermPairs, information, inverse_root, outcome_covariance, whole_root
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
    sampled: Floats  # units of each pattern
    convergence: Convergence
    # With pools, whose patterns stand for their means alone.
    condensed: Condensed | None = None

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def width(self) -> int:
        """How many numbers one domain's gradients take."""
        return self.probabilities.shape[1] * len(self.root)

    def vanishing(self, shares: Floats, patterns: Ints | slice) -> Mask:
        """Which rows have a share of zero by separation, and not by a rule."""
        zero, allowed = shares < ZERO_SHARE, self.design.allowed
        return np.asarray((zero if allowed is None else zero & allowed[patterns]).any(axis=1))

    @lazy
    def realised(self) -> Floats:
        """R, such that |gᵀ L R|² is gᵀ V g with the realised sample's information in place of its expectation."""
        design, fit = self.design, (self.probabilities, self.sampled)
        pairs = TermPairs.of(design.matrix, self.probabilities.shape[1])
        in_sample = (
            pairs.matrix(pairs.information(*fit), len(design.terms)) if pairs else information(design.matrix, *fit)
        )
        if (root := whole_root(matrix := self.root.T @ (in_sample @ self.root), 1e-8)) is not None:
            return root
        values, vectors = np.linalg.eigh(matrix)
        return vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])

    def gradients(self, weights: Matrix) -> Floats:
        """Lᵀ Σ_p weights[d, p] · f_pk, as (rows × categories × rank).

        f_pk = S_p[k, :] ⊗ x_p is a row of the paper's F_k (`eq: Fk`). With a domain's sizes as weights this
        is Lᵀ g_dk, so gᵀ V g is a plain sum of squares.
        """
        stored = self._pattern_gradients
        if stored is None:
            return self.project(Sparse(weights), self.design.matrix, self._covariances)
        return (weights @ stored).reshape(weights.shape[0], self.probabilities.shape[1], self.root.shape[1])

    def _covariances(self, block: slice) -> Floats:
        return outcome_covariance(self.probabilities[block])

    @lazy
    def _pattern_gradients(self) -> Floats | None:
        """Lᵀ f_pk of every pattern, where they are few enough to keep."""
        n_patterns = len(self.design)
        if n_patterns * self.width > 2 * BLOCK:
            return None
        identity = one_per_row(np.arange(n_patterns), np.ones(n_patterns), n_patterns)
        return self.project(identity, self.design.matrix, self._covariances).reshape(n_patterns, -1)

    def project(self, weights: Sparse, matrix: Sparse, middle: Callable[[slice], Floats]) -> Floats:
        """Lᵀ Σ_i weights[d, i] · M_i[k, :] ⊗ matrix_i, where `middle` gives the M_i of a block of rows."""
        n_rows, (n_terms, n_categories) = weights.shape[0], self.coefficients.shape
        by_item = weights.T.tocsr()
        total = np.zeros((n_rows * n_terms, n_categories**2))
        for block in blocks(matrix.shape[0], n_categories**2):
            total += row_kronecker(by_item[block], matrix[block]).T @ middle(block).reshape(-1, n_categories**2)
        raw = total.reshape(n_rows, n_terms, n_categories, n_categories).transpose(0, 2, 3, 1)
        whitened = raw.reshape(n_rows * n_categories, len(self.root)) @ self.root
        return whitened.reshape(n_rows, n_categories, self.root.shape[1])


def fit_model(cells: Cells, project: Project) -> Model:
    design = build_design(cells, project)
    return model_at(cells, design, *solve(design, design.pattern_counts(cells)))


def model_at(cells: Cells, design: Design, coefficients: Floats, convergence: Convergence) -> Model:
    """The model with these coefficients plugged in."""
    probabilities = design.probabilities(coefficients)
    condensed = Condensed(Grouping.of(cells, design), coefficients) if cells.pools else None
    if condensed:
        whole = group_information(condensed, {"inclusion": np.ones(len(condensed.grouping))})
    else:
        whole = information(design.matrix, probabilities, design.pattern_sums(cells.inclusion))
    roots, sampled = inverse_root(design, whole, cells.inclusion.sum()), design.pattern_sums(cells.sampled)
    return Model(design, coefficients, probabilities, *roots, sampled, convergence, condensed)
