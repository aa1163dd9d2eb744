"""The benchmarks as linear constraints on counts by class and category.

A *class* is the cells that agree on the benchmarks' variables, and on which categories can occur.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Mask, Sparse, group, one_per_row, sums
from gmse_core.cells.data import Benchmarks, Cells
from gmse_core.errors import quoted
from gmse_core.lazy import lazy

# The totals are met if they are off by so many units in all.
TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Constraints:
    cells: Cells
    benchmarks: Benchmarks

    @lazy
    def _classes(self) -> tuple[Ints, Ints]:
        codes = [self.cells.variables[name].codes for name in self.benchmarks.variables]
        return group([*codes, *self.cells.rule_keys()], len(self.cells))

    @property
    def class_of_cell(self) -> Ints:
        return self._classes[0]

    def at(self, cell: Ints) -> "Constraints":
        """The same for parts of the cells: `class_of_cell` then has the class of each part."""
        parts = Constraints(self.cells, self.benchmarks)
        vars(parts).update(given=self.given, _classes=(self.class_of_cell[cell], self._classes[1]))
        return parts

    @lazy
    def allowed(self) -> Mask:
        """(classes × categories)"""
        cells, member = self.cells, self._classes[1]
        return np.ones((len(member), len(cells.categories)), bool) if cells.allowed is None else cells.allowed[member]

    def by_class(self, values: Floats) -> Floats:
        return sums(self.class_of_cell, values, len(self.allowed))

    @lazy
    def domains(self) -> Sparse:
        """Which classes each benchmark is of, (benchmarks × classes)."""
        levels, member, parts = self.benchmarks.levels, self._classes[1], []
        own = [self.cells.variables[name].codes[member] for name in self.benchmarks.variables]
        for used in np.unique(levels >= 0, axis=0):  # each set of benchmarks
            rows = np.flatnonzero(((levels >= 0) == used).all(axis=1))
            codes = [np.append(levels[rows, place], own[place]) for place in np.flatnonzero(used)]
            domain, first = group(codes, len(rows) + len(member))
            of_rows = Sparse((np.ones(len(rows)), (rows, domain[: len(rows)])), (len(levels), len(first)))
            parts.append(of_rows @ one_per_row(domain[len(rows) :], np.ones(len(member)), len(first)).T)
        return Sparse(sum(parts))

    @lazy
    def matrix(self) -> Sparse:
        """A, such that A times the counts, (classes · categories), gives each benchmark's total."""
        entries, width = self.domains.tocoo(), len(self.cells.categories)
        column = entries.col.astype(np.int64) * width + self.benchmarks.category[entries.row]
        return Sparse((entries.data, (entries.row, column)), (entries.shape[0], self.allowed.size))

    @lazy
    def given(self) -> Floats:
        """The sampled and known units in each benchmark. They keep their values."""
        cells = self.cells
        counts = cells.answers if cells.known is None else cells.answers + cells.known
        by_class = one_per_row(self.class_of_cell, np.ones(len(cells)), len(self.allowed)).T @ counts
        return self.matrix @ by_class.toarray().ravel()

    def curvature(self, covariances: Floats, ridge: Floats) -> sparse.csc_array:
        """A S Aᵀ + diag(ridge), for each class's covariance S of the counts, (classes × categories × categories)."""
        places = np.arange(len(covariances) + 1)
        middle = sparse.bsr_array((covariances, places[:-1], places), (self.allowed.size,) * 2).tocsr()
        return sparse.csc_array(self.matrix @ middle @ self.matrix.T + sparse.diags_array(ridge))

    def domain_name(self, row: int) -> str:
        pairs = zip(self.benchmarks.variables, self.benchmarks.levels[row], strict=True)
        names = [f"{name} = {quoted([self.cells.variables[name].levels[code]])}" for name, code in pairs if code >= 0]
        return ", ".join(names) or "the whole register"

    def names(self, rows: Ints, most: int = 4) -> str:
        """For a message."""
        categories, benchmarks = self.cells.categories, self.benchmarks
        shown = [
            f"{quoted([categories[benchmarks.category[row]]])} in {self.domain_name(row)} "
            f"({benchmarks.published[row]:,.10g})"
            for row in rows[:most]
        ]
        return "; ".join(shown) + f"; and {len(rows) - most:,} more" * (len(rows) > most)
