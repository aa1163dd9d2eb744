"""The design matrix, one row for each covariate pattern."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from gmse_core import limits
from gmse_core.arrays import Floats, Ints, Sparse, freeze, group, one_per_row, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.errors import GmseError
from gmse_core.model.estimability import check_combinations, check_levels, independent_columns
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Design:
    """Cells that agree on all covariates share a pattern, and so a row x of `matrix` (patterns × terms).

    `matrix @ basis` has orthonormal columns over the sample. The model is fitted and inverted in that basis,
    where neither the solver's tiny penalty nor the pseudo-inverse's cut-off depends on the reference levels.
    """

    terms: tuple[str, ...]
    references: tuple[str, ...]
    matrix: Sparse
    basis: Floats
    pattern_of_cell: Ints

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def pattern_sums(self, values: Floats) -> Floats:
        return sums(self.pattern_of_cell, values, len(self))

    def pattern_counts(self, cells: Cells) -> Floats:
        """Sampled units, (patterns × categories)."""
        width = len(cells.categories)
        index = self.pattern_of_cell[cells.sample.cell] * width + cells.sample.category
        return sums(index, cells.sample.count, len(self) * width).reshape(-1, width)


def build_design(cells: Cells, project: Project) -> Design:
    variables = [cells.variables[name] for name in project.covariates]
    pattern_of_cell, member = group([variable.codes for variable in variables], len(cells))
    units = sums(pattern_of_cell, cells.units, len(member))
    sampled = sums(pattern_of_cell, cells.sampled, len(member))
    covariates = [Variable(item.name, item.levels, item.codes[member]) for item in variables]
    _check_size(covariates, len(cells.categories))
    check_levels(covariates, units, sampled)

    terms, references, parts = ["intercept"], [], [Sparse(np.ones((len(member), 1)))]
    for covariate in covariates:
        # The best-sampled level is the reference: it is the least likely to be separated.
        reference = int(sums(covariate.codes, sampled, len(covariate.levels)).argmax())
        others = [position for position in range(len(covariate.levels)) if position != reference]
        terms += [f"{covariate.name}={covariate.levels[position]}" for position in others]
        references.append(f"{covariate.name}={covariate.levels[reference]}")
        parts.append(one_per_row(covariate.codes, np.ones(len(member)), len(covariate.levels))[:, others])
    matrix = sparse.hstack(parts, format="csr")
    kept = independent_columns(matrix)
    matrix = matrix[:, kept]
    check_combinations(matrix, covariates, units, sampled)

    gram = (matrix.T @ matrix.multiply(sampled[:, None] / sampled.sum())).toarray()
    basis = linalg.solve_triangular(linalg.cholesky(gram), np.eye(len(kept)))
    return Design(tuple(terms[column] for column in kept), tuple(references), matrix, basis, pattern_of_cell)


def _check_size(covariates: Sequence[Variable], n_categories: int) -> None:
    n_coefficients = (1 + sum(len(item.levels) - 1 for item in covariates)) * (n_categories - 1)
    if n_coefficients > limits.COEFFICIENTS:
        widest = max(covariates, key=lambda item: len(item.levels))
        raise GmseError(
            f"The model would have {n_coefficients:,} coefficients, and the limit is {limits.COEFFICIENTS:,}. "
            f"'{widest.name}' has {len(widest.levels):,} levels: group them, or make it a domain variable."
        )
