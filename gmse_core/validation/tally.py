"""Means over replicates, with their simulation errors."""

import numpy as np

from gmse_core.arrays import Floats, Ints, divide


class Tally:
    """Running sums of (replicates × domains × columns) values, by group of replicates.

    Replicates of one group share a sample, so they are not independent, and the error comes from the groups.
    Without groups, each replicate stands alone.
    """

    def __init__(self, shape: tuple[int, ...], n_groups: int | None = None) -> None:
        self.sizes = np.zeros((n_groups or 1, *(1 for _ in shape)))
        self.totals = np.zeros((n_groups or 1, *shape))
        self.squares = np.zeros_like(self.totals)

    def add(self, values: Floats, groups: Ints) -> None:
        for group in np.unique(groups):
            part = values[groups == group]
            self.sizes[group] += len(part)
            self.totals[group] += part.sum(axis=0)
            self.squares[group] += (part**2).sum(axis=0)

    @property
    def mean(self) -> Floats:
        return self.totals.sum(axis=0) / self.sizes.sum()

    @property
    def group_means(self) -> Floats:
        return divide(self.totals, self.sizes, np.nan)

    @property
    def group_variances(self) -> Floats:
        return divide(np.maximum(self.squares - self.totals * self.group_means, 0), self.sizes - 1, np.nan)

    @property
    def error(self) -> Floats:
        """The standard error of the mean."""
        if len(self.sizes) == 1:
            return np.sqrt(self.group_variances[0] / self.sizes.sum())
        return mean_and_error(self.group_means)[1]


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Over the first axis, whose entries are independent. Groups without a value are NaN, and are skipped."""
    count = np.isfinite(values).sum(axis=0)
    mean = divide(np.nansum(values, axis=0), count, np.nan)
    return mean, np.sqrt(divide(np.nansum((values - mean) ** 2, axis=0), count * (count - 1), np.nan))
