"""What the sample says of a quantity within its bands. The models say only which band a unit is in.

A figure adds up a function f of each unit's value: the value itself, or 1 if it lies in a range. An unsampled unit
counts with b, the mean of f over the sampled units of its band.
"""

from dataclasses import dataclass, field

import numpy as np

from gmse_core.arrays import Floats, Ints, Sparse, added, divide, sums
from gmse_core.cells.data import Cells, Sample
from gmse_core.lazy import lazy
from gmse_core.memo import Memo

# The two ends of each column's range, which belong to it. No range at all stands for one column of the value itself.
Limits = tuple[tuple[float, float], ...]
_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class BandValues:
    """f for the sampled units, and its moments in each band."""

    of_rank: Ints  # for each of the sample's distinct values, its row of `table`
    index: Ints  # the same for each of the sample's entries
    table: Floats  # (classes of values × columns)
    pooled: Floats  # b over all periods, (bands × columns)
    # These three are (periods × bands × columns): b, the variance of f, and the variance of b as an estimate.
    means: Floats
    spreads: Floats
    doubts: Floats
    # For each variable: the correlation of f − b between two units that share a level of it, for each column.
    correlations: dict[str, Floats]

    def with_size(self) -> "BandValues":
        """With the columns that a ratio needs: see the function of this name."""

        def twice(values: Floats) -> Floats:
            return np.concatenate([values, values, 0 * values[..., :1]], axis=-1)

        of_means = map(with_size, (self.table, self.pooled, self.means))
        correlations = {name: twice(item) for name, item in self.correlations.items()}
        return BandValues(self.of_rank, self.index, *of_means, twice(self.spreads), twice(self.doubts), correlations)  # type: ignore[call-arg, arg-type]


def with_size(values: Floats) -> Floats:
    """The columns of f, then those of 1 − f, and last one of 1, which counts the units."""
    return np.concatenate([values, 1 - values, np.ones((*values.shape[:-1], 1))], axis=-1)


@dataclass(frozen=True, eq=False)
class Bands:
    cells: Cells  # the register's own
    weights: Floats  # ω of each of the sample's entries
    _memo: Memo = field(default_factory=lambda: Memo(_REMEMBERED), init=False)

    @lazy
    def _sorted(self) -> tuple[Floats, Ints]:
        assert self.cells.sample.value is not None
        return np.unique(self.cells.sample.value, return_inverse=True)

    @property
    def distinct(self) -> Floats:
        """The sample's values, rising."""
        return self._sorted[0]

    @property
    def rank(self) -> Ints:
        """The position of each entry's value among those."""
        return self._sorted[1]

    @lazy
    def starts(self) -> Ints:
        """The rank of each band's least value, and last the end."""
        band = np.zeros(len(self.distinct), dtype=np.intp)
        band[self.rank] = self.cells.sample.category
        return np.searchsorted(band, np.arange(len(self.cells.categories) + 1))

    @lazy
    def _by_rank(self) -> Sparse:
        """Σ ω, (periods · bands × ranks). No value has a weight of quite 0, so that every band has a mean."""
        sample, period, width = self.cells.sample, self.cells.periods, len(self.cells.categories)
        row = self._place(sample.cell, sample.category)
        shape = width * (1 if period is None else len(period.levels)), len(self.distinct)
        return Sparse((np.maximum(self.weights, 1e-9), (row, self.rank)), shape)

    @lazy
    def sizes(self) -> Floats:
        """Σ ω, (periods × bands)."""
        return self._by_rank.sum(axis=1).reshape(-1, len(self.cells.categories))

    def _averaged(self, totals: Floats) -> Floats:
        """Means from sums over each period and band, (periods × bands × …).

        The mean over all periods counts as one more unit, which serves where a period has none in a band.
        """
        sizes = self.sizes[:, :, None]
        return (totals + totals.sum(axis=0) / sizes.sum(axis=0)) / (sizes + 1)

    def values(self, limits: Limits) -> BandValues:
        return self._memo.once("values", lambda: self._values(limits), np.array(limits) if limits else None)

    def _values(self, limits: Limits) -> BandValues:
        by_rank, (of_rank, table) = self._by_rank, self._classes(limits)
        weights = added(by_rank.data, of_rank.take(by_rank.indices), by_rank.indptr, len(table))
        first, second = ((weights @ table**power).reshape(*self.sizes.shape, -1) for power in (1, 2))
        means, sizes = self._averaged(first), np.maximum(self.sizes, 5)[:, :, None]
        spreads = np.maximum(self._averaged(second) - means**2, 0) * sizes / (sizes - 3)  # its posterior mean
        if limits:  # a band that an end lies in or beside may have units on its other side, though the sample has none
            edges = np.concatenate([[-np.inf], self.distinct, [np.inf]])
            ends, below, above = np.transpose(limits)[:, None], edges[self.starts[:-1]], edges[self.starts[1:] + 1]
            ends[0] = np.nextafter(ends[0], -np.inf)  # so that a range and the rest have the same ends
            is_cut = ((below[:, None] < ends) & (ends < above[:, None])).any(axis=0)
            spreads = np.maximum(spreads, is_cut * 0.5 / (sizes + 1))
        pooled, index = first.sum(axis=0) / self.sizes.sum(axis=0)[:, None], of_rank.take(self.rank)
        correlations = self._correlations(spreads.mean(axis=0))
        return BandValues(of_rank, index, table, pooled, means, spreads, spreads / sizes, correlations)

    def _classes(self, limits: Limits) -> tuple[Ints, Floats]:
        """Classes of the values that have the same f: the class of each rank, and f as (classes × columns)."""
        if not limits:
            return np.arange(len(self.distinct)), self.distinct[:, None]
        low, high = np.transpose(limits)
        first, last = np.searchsorted(self.distinct, low), np.searchsorted(self.distinct, high, side="right")
        edges = np.unique(np.hstack([0, first, last, len(self.distinct)]))
        table = (first <= edges[:-1, None]) & (edges[:-1, None] < last)
        return np.repeat(np.arange(len(table), dtype=np.int32), np.diff(edges)), table * 1.0

    def _place(self, cell: Ints, band: Ints) -> Ints:
        """The number of each entry's period and band."""
        period = self.cells.periods
        return band + (0 if period is None else period.codes.take(cell).astype(np.intp) * len(self.cells.categories))

    @lazy
    def _standard(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the values in each period and band."""
        sample, value = self.cells.sample, self.distinct.take(self.rank)
        place = self._place(sample.cell, sample.category)
        sizes = sums(place, sample.count, 0)
        means = divide(sums(place, sample.count * value, 0), sizes)
        deviations = np.sqrt(divide(sums(place, sample.count * (value - means.take(place)) ** 2, 0), sizes))
        return means, deviations * (deviations > 1e-12 * np.abs(means))

    def positions(self, sample: Sample, band: Ints, *levels: Ints) -> list[tuple[Floats, Floats]]:
        """For each of these ways to give the entries a level: the units and their sum of z, each (levels × bands).

        z is a value's standard score in its band and period.
        """
        (means, deviations), place, width = self._standard, self._place(sample.cell, band), len(self.cells.categories)
        scores, found = divide(np.asarray(sample.value) - means.take(place), deviations.take(place)) * sample.count, []
        for level in levels:
            place, size = level.astype(np.intp) * width + band, (int(level.max()) + 1) * width
            found.append(
                (sums(place, sample.count, size).reshape(-1, width), sums(place, scores, size).reshape(-1, width))
            )
        return found

    @lazy
    def _positions(self) -> dict[str, tuple[Floats, Floats]]:
        sample, names = self.cells.sample, [name for name in self.cells.predictive if name != self.cells.period]
        levels = (self.cells.variables[name].codes.take(sample.cell) for name in names)
        return dict(zip(names, self.positions(sample, sample.category, *levels), strict=True))

    @lazy
    def _coarser(self) -> dict[str, list[str]]:
        """For each variable, those that it nests in."""
        variables, names = self.cells.variables, [name for name in self.cells.coarse_to_fine if name in self._positions]
        return {
            name: [other for other in names[:place] if variables[other].follows_from(variables[name])]
            for place, name in enumerate(names)
        }

    def _correlations(self, spreads: Floats) -> dict[str, Floats]:
        """A variable keeps only what it adds to those that it nests in."""
        found = {name: correlation(*item, spreads) for name, item in self._positions.items()}
        return {
            name: np.maximum(own - np.max([0 * own, *(found[other] for other in self._coarser[name])], axis=0), 0)
            for name, own in found.items()
        }

    @lazy
    def _cumulated(self) -> tuple[Ints, Floats, Floats]:
        """Keys of the period and the rank, rising; Σ ω before each key; and Σ ω up to each rank over all periods."""
        by_rank, width = self._by_rank, len(self.cells.categories)
        period = np.repeat(np.arange(by_rank.shape[0]) // width, np.diff(by_rank.indptr))
        return (
            period * len(self.distinct) + by_rank.indices,
            np.append(0, by_rank.data.cumsum()),
            by_rank.sum(axis=0).cumsum(),
        )

    def shares_up_to(self, period: Ints, rank: Ints) -> Floats:
        """b for the values up to each rank, in its period: the shape of `rank`, and then the bands."""
        (keys, own, pooled), sizes, whole = self._cumulated, self.sizes, self.sizes.sum(axis=0)
        before = (sizes.cumsum() - sizes.ravel()).reshape(sizes.shape)
        in_period = own[np.searchsorted(keys, period * len(self.distinct) + rank, side="right")][..., None]
        in_all = ((pooled[rank][..., None] - (whole.cumsum() - whole)) / whole).clip(0, 1)
        return np.asarray((np.clip(in_period - before[period], 0, sizes[period]) + in_all) / (sizes[period] + 1))


def correlation(counts: Floats, totals: Floats, spreads: Floats) -> Floats:
    """Of z between two units that share a level, for each column. The first two arguments are `Bands.positions`.

    It is by moments, from a one-way analysis of variance in which each band counts by its spread of f.
    """
    weights, alone = counts @ spreads, counts @ spreads**2
    shares = divide(weights, weights.sum(axis=0))
    # What is left of each level's variance once the bands' means are taken out.
    kept = 1 - 2 * shares + (shares**2).sum(axis=0)
    excess = ((totals @ spreads) ** 2 - kept * alone).sum(axis=0)
    return divide(excess, (kept * (weights**2 - alone)).sum(axis=0)).clip(0, 1)
