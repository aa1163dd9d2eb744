"""Sums over each row's sampled units, cluster by cluster."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Ranges, divide, group, one_per_row
from gmse_core.cells.data import Cells, Clusters
from gmse_core.lazy import lazy
from gmse_core.model.contrast import RowSample


@dataclass(frozen=True, eq=False)
class RowClusters:
    """The (row, cluster) pairs that have a sampled unit. Where there are no clusters, strata take their place.

    `design` lists the sample in *parts*: the units of one cluster that share a cell and a category.
    """

    cells: Cells
    design: Clusters
    sample: RowSample
    n_rows: int

    @lazy
    def _parts(self) -> tuple[Ints, Floats, Ints, Ints, Ints]:
        """Each part that a row has, with its weight γ and its pair; and each pair's row and cluster."""
        entry, row, factor = self.sample.listed()
        starts = self.design.starts
        lengths = starts[entry + 1] - starts[entry]
        part, row = Ranges(starts[entry], lengths).positions, np.repeat(row, lengths)
        cluster = self.design.cluster.take(part)
        pair, member = group([row, cluster], len(part))
        return part, np.repeat(factor, lengths), pair, row[member], cluster[member]

    @property
    def row(self) -> Ints:
        return self._parts[3]

    @property
    def cluster(self) -> Ints:
        return self._parts[4]

    def add_up(self, weights: Floats, index: Ints, values: Floats, power: int = 1) -> Floats:
        """Σ γ^power · weight · values[index], (pairs × columns). `weights` is by part, and `index` by sample entry."""
        part, factor, pair = self._parts[:3]
        entries = (weights.take(part) * factor**power, (pair, index.take(self.design.entry.take(part))))
        return sparse.coo_array(entries, shape=(len(self.row), len(values))) @ values

    def by_row(self, values: Floats, row: Ints | None = None) -> Floats:
        """The pairs' values added up, (rows × columns); or any values, if `row` has the row of each."""
        row = self.row if row is None else row
        return one_per_row(row, np.ones(len(row)), self.n_rows).T @ values

    def residuals(self, index: Ints, values: Floats, mean: Floats) -> Floats:
        """Σ w (y − ȳ), (pairs × columns). An entry's y is `values[index]`, and `mean` is each row's ȳ."""
        weighted = self.add_up(self.design.weight, index, np.column_stack([values, np.ones(len(values))]))
        return weighted[:, :-1] - np.nan_to_num(mean)[self.row] * weighted[:, -1:]

    def squares(self, index: Ints, values: Floats, mean: Floats) -> Floats:
        """Σ w² (y − ȳ)², in the same way."""
        square, mean = self.design.square, np.nan_to_num(mean)[self.row]
        first = self.add_up(square, index, np.column_stack([values, np.ones(len(values))]))
        return self.add_up(square, index, values**2) - 2 * mean * first[:, :-1] + first[:, -1:] * mean**2

    def stratified_variance(self, index: Ints, values: Floats, mean: Floats, corrections: Floats) -> Floats:
        """The variance of Σ w (y − ȳ), (rows × columns), for PSUs or units drawn within strata, as in R's `survey`.

        The first three arguments are those of `residuals`, and `corrections` has each stratum's 1 − f.
        A stratum with one PSU is compared with zero, the domain's mean. One that was taken whole has no variance.
        """
        design, is_clustered, totals = self.design, self.cells.clusters is not None, self.residuals(index, values, mean)
        squares = totals**2 if is_clustered else self.squares(index, values, mean)  # or each unit is a PSU of its own

        strata, stratum = design.strata(is_clustered), design.stratum[self.cluster]
        number, member = group([self.row, stratum], len(stratum))
        add = one_per_row(number, np.ones(len(number)), len(member)).T
        size, correction = (item[stratum[member], None] for item in (strata.sizes, corrections))
        within = np.where(size > 1, divide(size * (add @ squares) - (add @ totals) ** 2, size - 1), add @ squares)
        return self.by_row(within * correction, self.row[member])
