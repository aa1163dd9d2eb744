"""The paper's model (`eq: mult_model`), and the covariance of its coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Matrix, Sparse, freeze, one_per_row, sparse_of, sums_by_column
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.design import Design, build_design
from gmse_core.model.information import covariances, inverse_root, whole_root
from gmse_core.model.solver import Convergence, solve
from gmse_core.project.settings import Project

# A fitted share below this is numerically zero: the solver's penalty decides its size, not the data.
ZERO_SHARE = 1e-7


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    coefficients: Floats  # (terms × categories)
    sampled: Floats  # units of each pattern
    convergence: Convergence
    memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def __post_init__(self) -> None:
        freeze(self)

    @lazy
    def probabilities(self) -> Floats:
        """The fitted probabilities, (patterns × categories)."""
        found = self.design.probabilities(self.coefficients)
        found.flags.writeable = False
        return found

    @lazy
    def constant(self) -> Floats:
        """The combination of the design's basis that is 1 for every unit."""
        return self.sampled @ self.design.matrix @ self.design.basis / self.sampled.sum()


def fit_model(cells: Cells, project: Project) -> Model:
    design = build_design(cells, project)
    return model_at(cells, design, *solve(design, design.pattern_counts(cells)))


def model_at(cells: Cells, design: Design, coefficients: Floats, convergence: Convergence) -> Model:
    """The model with these coefficients plugged in."""
    sampled = design.pattern_sums(cells.sampled)
    return Model(design, coefficients, sampled, convergence)


@dataclass(frozen=True, eq=False)
class Covariance:
    """V = L Lᵀ, the covariance of the coefficients. With a total's gradient as Lᵀg, gᵀVg is a plain sum of squares."""

    model: Model
    root: Floats  # L, ((categories · terms) × rank)
    separated_directions: Floats
    is_for_one_table: bool = False  # so that nothing is worth preparing
    _memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def of(cls, model: Model, expected_information: Floats, sample_size: float) -> "Covariance":
        return cls(model, *inverse_root(model.design, expected_information, sample_size))

    @property
    def width(self) -> int:
        """How many numbers one row's gradients take."""
        return self.model.coefficients.shape[1] * len(self.root)

    def realised(self, information: Callable[[], Floats]) -> Floats:
        """R, such that |gᵀ L R|² is gᵀ V g with the realised sample's `information` in place of its expectation."""
        return self._memo.once("realised", lambda: self._realised(information()))

    def _realised(self, information: Floats) -> Floats:
        # That of a covariate with many levels is mostly zeros.
        in_sample = sparse_of(information) if 20 * np.count_nonzero(information) < information.size else information
        if (root := whole_root(matrix := self.root.T @ (in_sample @ self.root), 1e-8)) is not None:
            return root
        values, vectors = np.linalg.eigh(matrix)
        return vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])

    def whitened(self, gradients: Floats) -> Floats:
        """Lᵀg, (rows × categories × rank), from g as (rows × terms × categories × categories)."""
        flat = gradients.transpose(0, 2, 3, 1).reshape(-1, len(self.root))
        return (flat @ self.root).reshape(len(gradients), gradients.shape[2], self.root.shape[1])

    def gradients(self, sizes: Matrix) -> Floats:
        """Lᵀ Σ_p sizes[d, p] · f_pk, where f_pk = S_p[k, :] ⊗ x_p is a row of the paper's F_k (`eq: Fk`)."""
        if (stored := self._of_patterns) is None:
            return self._added_up(sparse_of(sizes))
        return (sizes @ stored).reshape(sizes.shape[0], self.model.probabilities.shape[1], self.root.shape[1])

    @lazy
    def _of_patterns(self) -> Floats | None:
        """Lᵀ f_pk of every pattern, where they are few enough to be quick. That takes a tenth off a table's time."""
        size = len(self.model.design)
        if self.is_for_one_table or size * self.width > BLOCK // 4:
            return None
        return self._added_up(one_per_row(np.arange(size), np.ones(size), size)).reshape(size, -1)

    def _added_up(self, sizes: Sparse) -> Floats:
        shares, row = self.model.probabilities, np.repeat(np.arange(sizes.shape[0]), np.diff(sizes.indptr))
        first, second = np.triu_indices(shares.shape[1], 1)

        def products(part: slice) -> Floats:
            own = np.ascontiguousarray(shares.take(sizes.indices[part], axis=0).T)
            return ((own * sizes.data[part])[first] * own[second]).T

        total = sums_by_column(self.model.design.matrix, sizes.indices, row, products, (sizes.shape[0], len(first)))
        return self.whitened(covariances(total, shares.shape[1]))
