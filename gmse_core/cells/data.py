"""The reduced register."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmse_core.arrays import Floats, Ints, Sparse, freeze
from gmse_core.errors import unknown


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable's levels in display order, and the level of each cell."""

    name: str
    levels: tuple[str, ...]
    codes: Ints

    def __post_init__(self) -> None:
        freeze(self)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {level: position for position, level in enumerate(self.levels)}


@dataclass(frozen=True, eq=False)
class Sample:
    """Sampled units, one entry for each cell and category that has any."""

    cell: Ints
    category: Ints
    count: Floats

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class Cells:
    """Units that agree on every variable form a cell c, of size N_c and summed inclusion probability Π_c."""

    variables: Mapping[str, Variable]
    categories: tuple[str, ...]
    units: Floats
    inclusion: Floats
    sample: Sample
    notices: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.units)

    def variable(self, name: str) -> Variable:
        if not isinstance(name, str) or name not in self.variables:
            raise unknown("variable", name, self.variables)
        return self.variables[name]

    def by_category(self, values: Floats) -> Sparse:
        """Sum a value of the sample's entries into a (cells × categories) matrix."""
        return Sparse((values, (self.sample.cell, self.sample.category)), shape=(len(self), len(self.categories)))

    @cached_property
    def counts(self) -> Sparse:
        """Sampled units, (cells × categories)."""
        return self.by_category(self.sample.count)

    @cached_property
    def sampled(self) -> Floats:
        """Sampled units of each cell."""
        return np.asarray(self.counts.sum(axis=1))
