"""The reduced register."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gmse_core.arrays import Floats, Ints, Mask, Sparse, blocks, divide, freeze, group, one_per_row, sums
from gmse_core.errors import GmseError, counted, unknown
from gmse_core.lazy import lazy
from gmse_core.project.settings import Project

MISSING = "(missing)"
_NEARLY_ALL = 0.9
_MOST_BUNDLED = 2_000
SAMPLE_ONLY = (
    "A table by it would give the sample's own counts as totals, with no error. Take it out of the variables. To "
    "estimate it, and to cross it with this outcome, list both in 'outcome'."
)


def only_sampled(name: str) -> str:
    return f"'{name}' is known only for the sample: no other unit has a value. {SAMPLE_ONLY}"


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable's levels in display order, and the level of each cell.

    A numeric variable also has each cell's value, or NaN. Its levels are bands, for breaking down by it.
    """

    name: str
    levels: tuple[str, ...]
    codes: Ints
    values: Floats | None = None

    def __post_init__(self) -> None:
        freeze(self)

    @lazy
    def key(self) -> Ints:
        """Codes that differ wherever the variable does, also within a band."""
        return self.codes if self.values is None else np.unique(self.values, return_inverse=True)[1]

    def at(self, rows: Ints | Mask | slice) -> "Variable":
        part = Variable(self.name, self.levels, self.codes[rows], None if self.values is None else self.values[rows])
        if self.values is not None and "key" in vars(self):  # it takes a sort
            vars(part)["key"] = self.key[rows]
        return part

    def follows_from(self, other: "Variable") -> bool:
        """Whether each level of the other lies within one level of this, as towns lie within provinces."""
        parent = np.zeros(len(other.levels), dtype=self.codes.dtype)
        for rows in (slice(None, None, 97), slice(None)):  # a few rows mostly settle it
            parent[other.codes[rows]] = self.codes[rows]
            if (parent.take(other.codes[rows]) != self.codes[rows]).any():
                return False
        return True

    @lazy
    def positions(self) -> dict[str, int]:
        return {level: position for position, level in enumerate(self.levels)}


@dataclass(frozen=True, eq=False)
class Variables:
    """The variables of any rows, which is all that a filter needs."""

    variables: Mapping[str, Variable]
    length: int

    def __len__(self) -> int:
        return self.length

    def variable(self, name: str) -> Variable:
        if not isinstance(name, str) or name not in self.variables:
            raise unknown("variable", name, self.variables)
        return self.variables[name]


@dataclass(frozen=True, eq=False)
class Sample:
    """Sampled units, one entry for each cell and category that has any, in that order.

    Of a quantity, the register's own cells have an entry for each `value`, so a cell may repeat a category.
    """

    cell: Ints
    category: Ints
    count: Floats
    weights: Floats  # (3 × entries): the sums of w, w² and w³, for the design weight w
    value: Floats | None = None

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Ordered pairs of different units in one cluster, counted by the cells of the two.

    A category is -1 for an unsampled unit. `weight` sums the product of two sampled units' design weights.
    """

    cell: Ints  # (2 × kinds of pair)
    category: Ints  # (2 × kinds of pair)
    count: Floats
    weight: Floats

    def __post_init__(self) -> None:
        freeze(self)

    def subset(self, kept: Mask | np.bool_ | slice) -> "Pairs":
        return Pairs(self.cell[:, kept], self.category[:, kept], self.count[kept], self.weight[kept])

    @lazy
    def kinds(self) -> tuple["Pairs", "Pairs", "Pairs"]:
        """The pairs with neither unit sampled, with the first alone, and with both."""
        first, second = self.category >= 0
        return self.subset(~first & ~second), self.subset(first & ~second), self.both_sampled

    @lazy
    def both_sampled(self) -> "Pairs":
        return self.subset((self.category >= 0).all(axis=0))


@dataclass(frozen=True, eq=False)
class Strata:
    sizes: Floats  # the sampled clusters of each, or its sampled units where there are no clusters
    fractions: Floats  # its sampled units over their sum of weights
    take_all: Mask
    have_equal_weights: bool  # within each stratum


@dataclass(frozen=True, eq=False)
class Clusters:
    """The sampled units in *parts*: one for each of the sample's entries and each cluster, in that order.

    Clusters are numbered stratum by stratum. A stratified sample without clusters has one for each stratum.
    """

    cluster: Ints
    entry: Ints
    count: Floats
    weight: Floats  # the sum of the design weights
    square: Floats  # and of their squares
    stratum: Ints  # of each cluster

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.stratum)

    @lazy
    def starts(self) -> Ints:
        """The first part of each entry, and last the end."""
        return np.searchsorted(self.entry, np.arange(self.entry[-1] + 2))

    @lazy
    def _sums(self) -> list[Floats]:
        return [
            sums(self.stratum, sums(self.cluster, item, len(self)), 0)
            for item in (self.count, self.weight, self.square)
        ]

    def strata(self, clustered: bool) -> Strata:
        count, weight, square = self._sums
        sizes = np.bincount(self.stratum).astype(np.float64) if clustered else count
        take_all, are_equal = square - 2 * weight + count <= 1e-9 * count, square * count <= (1 + 1e-6) * weight**2
        return Strata(sizes, np.minimum(divide(count, weight), 1), take_all, bool(are_equal.all()))


class ExactNumbers(Protocol):
    """The units' own numbers, where a cell has only their means. Only `model.sums` knows whose each is."""

    @property
    def values(self) -> Mapping[str, Floats]: ...

    def arrays(self, project: Project) -> Mapping[str, NDArray[Any]]:
        """For a snapshot."""


@dataclass(frozen=True, eq=False)
class Benchmarks:
    """Totals that the estimates should add up to, each of one category in one domain."""

    variables: tuple[str, ...]
    levels: Ints  # (benchmarks × variables): the domain's level of each, or −1 for all of them
    category: Ints
    published: Floats
    totals: Floats  # the same, once they agree with the register's sizes and with each other

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class Cells:
    """Units that agree on every variable form a cell c, of size N_c and summed inclusion probability Π_c.

    Units whose outcome is known are counted apart: `units` and the model are of the others.
    Cells are sorted by area, if there is one, so that each area's cells are one run.
    """

    variables: Mapping[str, Variable]
    categories: tuple[str, ...]
    units: Floats
    inclusion: Floats
    # Σπ². None where π is known only for the sample; Π_c is then the cell's sample size.
    inclusion_squared: Floats | None
    sample: Sample
    pairs: Pairs | None = None
    notices: tuple[str, ...] = ()
    # The primary sampling units, or else the sampled clusters; and without either, the strata.
    clusters: Clusters | None = None
    strata: Clusters | None = None
    # These are (cells × categories): the known units, all units by the office's imputation, and what can occur.
    known: Sparse | None = None
    imputed: Sparse | None = None
    allowed: Mask | None = None
    # The file's own labels of the variables and the outcome.
    titles: Mapping[str, str] = field(default_factory=dict)
    exact: ExactNumbers | None = None
    # For each variable with labels or merged levels: by each code in the data, its label and the level that holds it.
    origins: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    benchmarks: Benchmarks | None = None
    period: str | None = None  # the variable that holds it
    # If not, `units` are a table's counts, and none of them is known to be sampled. A cell may then have no unit.
    is_linked: bool = True
    # With several outcomes, the first one's cells have the others', and each crossable pair's, by their names.
    others: Mapping[tuple[str, ...], "Cells"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.units)

    def variable(self, name: str) -> Variable:
        return Variables(self.variables, len(self)).variable(name)

    @property
    def periods(self) -> Variable | None:
        return None if self.period is None else self.variables[self.period]

    @lazy
    def latest(self) -> Mask:
        """The cells of the latest period. Without periods, all."""
        period = self.periods
        return np.ones(len(self), dtype=bool) if period is None else period.codes == len(period.levels) - 1

    @lazy
    def sizes(self) -> Floats:
        """All units of each cell, the known ones too."""
        return self.units if self.known is None else self.units + self.known.sum(axis=1)

    @lazy
    def predictive(self) -> dict[str, Variable]:
        """The variables that the models may use: all but those that are known for the sample alone."""
        return {name: item for name, item in self.variables.items() if not self._is_of_the_sample(item)}

    @lazy
    def sample_only(self) -> list[str]:
        """The variables that some sampled units have a value of, and no unsampled one. They define no domain."""

        def is_so(variable: Variable) -> bool:
            has_value = variable.codes != variable.positions.get(MISSING, -1)
            return bool(self.unsampled.any() and self.sampled @ has_value and not self.unsampled @ has_value)

        return [name for name, item in self.variables.items() if MISSING in item.positions and is_so(item)]

    def check_whole(self, name: str) -> None:
        """It is an error to ask for domains by a variable that only the sample has."""
        if name in self.sample_only:
            raise GmseError(only_sampled(name))

    @lazy
    def coarse_to_fine(self) -> list[str]:
        """Those variables by their number of levels, and then by how evenly they spread the units.

        Wherever an order matters to a model, it is this one, and not that in which the project lists them.
        """

        def detail(variable: Variable) -> tuple[int, float, str]:
            sizes = sums(variable.codes, self.sizes, len(variable.levels))
            return len(sizes), -float(sizes @ sizes), variable.name

        return [variable.name for variable in sorted(self.predictive.values(), key=detail)]

    def _is_of_the_sample(self, variable: Variable) -> bool:
        """Whether nearly all unsampled units are in one level, which is that of no value or has no sample."""
        rest = sums(variable.codes, self.unsampled, len(variable.levels))
        if rest[level := int(rest.argmax())] <= _NEARLY_ALL * rest.sum():
            return False
        sampled = self.sampled @ (variable.codes == level)
        return bool(sampled == 0 or (variable.levels[level] == MISSING and 2 * sampled < self.sample_size))

    @property
    def has_means(self) -> bool:
        """Whether a cell's number may be only the mean of its units'. `Sums` then has the exact ones."""
        return self.exact is not None

    def rule_keys(self) -> list[Ints]:
        """Codes that differ wherever the categories that can occur do."""
        return [] if self.allowed is None else list(np.packbits(self.allowed, axis=1).T)

    def with_sample(self, counts: Floats) -> "Cells":
        """The same register with another sample, (cells × categories), whose units have their cell's mean weight."""
        cell, category = np.nonzero(counts)
        weight = self.units[cell] / np.maximum(self.inclusion[cell], 1e-12)
        weights = counts[cell, category] * weight ** np.array([[1], [2], [3]])
        return replace(self, sample=Sample(cell, category, counts[cell, category], weights), clusters=None, strata=None)

    @lazy
    def fingerprint(self) -> str:
        """A SHA-256 of the reduced data: the same for any file format or row order of one register."""
        names = [[name, *item.levels] for name, item in self.variables.items()]
        digest = hashlib.sha256(json.dumps([names, self.categories, f"{self.inclusion.sum():.7g}"]).encode())
        values = [item.codes if item.values is None else np.nan_to_num(item.values) for item in self.variables.values()]
        for array in (*values, self.units, self.sample.cell, self.sample.category, self.sample.count):
            digest.update(array.astype("<f8").tobytes())
        if self.sample.value is not None:
            digest.update(self.sample.value.astype("<f8").tobytes())
        for numbers in self.exact.values.values() if self.exact else ():
            for block in blocks(len(numbers), 1):
                digest.update(np.nan_to_num(numbers[block]).astype("<f8", copy=False).data)
        for counts in (item.tocoo() for item in (self.known, self.imputed) if item is not None):
            digest.update(np.array([*counts.coords, counts.data], dtype="<f8").tobytes())
        return digest.hexdigest()

    def summary(self) -> str:
        units, sampled, modelled = (values @ self.latest for values in (self.sizes, self.sampled, self.units))
        periods = self.periods.levels if self.periods else ()
        return (
            "No problem found"
            + (f" in {counted(len(periods), 'period')}. The latest, {periods[-1]}, has" if periods else ":")
            + f" {units:,.0f} units, {sampled:,.0f} of them sampled"
            + ("" if self.known is None else f" and {units - modelled:,.0f} known")
            + (f", in {len(self.categories)} categories." if self.sample.value is None else ".")
        )

    @lazy
    def counts(self) -> Sparse:
        """Sampled units, (cells × categories)."""
        starts = np.append(0, np.bincount(self.sample.cell, minlength=len(self)).cumsum())
        return Sparse(
            (self.sample.count, self.sample.category.astype(np.intp), starts), (len(self), len(self.categories))
        )

    @lazy
    def sampled(self) -> Floats:
        """Sampled units of each cell."""
        return sums(self.sample.cell, self.sample.count, len(self))

    @lazy
    def unsampled(self) -> Floats:
        """The units whose outcome must be predicted."""
        return self.units - self.sampled if self.is_linked else self.units

    @property
    def answers(self) -> Sparse:
        """The sampled units that are among the `units`, and count as they answered, (cells × categories)."""
        return self.counts if self.is_linked else Sparse(self.counts.shape)

    @lazy
    def are_whole(self) -> bool:
        """Whether the sizes are whole numbers. A table of counts may have fractions."""
        return self.is_linked or not (self.units % 1).any()

    @lazy
    def unsampled_shares(self) -> dict[str, Floats]:
        """For each variable: the share of the unsampled units that each level has."""
        shares = self.unsampled / max(self.unsampled.sum(), 1)
        return {name: sums(item.codes, shares, len(item.levels)) for name, item in self.variables.items()}

    @lazy
    def bundles(self) -> dict[str, tuple[Ints, Sparse]]:
        """Variables with few levels are counted together, in one pass over the cells.

        For each: every cell's combination of the bundle's levels, and its own level in each combination, as 0 or 1.
        """
        found: dict[str, tuple[Ints, Sparse]] = {}
        waiting = sorted(self.variables.values(), key=lambda item: len(item.levels))
        while waiting:
            size = max(1, int((np.cumprod([float(len(item.levels)) for item in waiting[:20]]) <= _MOST_BUNDLED).sum()))
            bundle, waiting = waiting[:size], waiting[size:]
            combination, member = group([item.codes for item in bundle], len(self))
            combination = combination.astype(np.int32)
            for item in bundle:
                found[item.name] = combination, one_per_row(item.codes[member], np.ones(len(member)), len(item.levels))
        return found

    def weighting(self, name: str) -> Floats:
        """For each cell: "units", "unsampled", "sampled", "inclusion", or the sample's "weight" or "square"."""
        return getattr(self, name)

    @lazy
    def weight(self) -> Floats:
        return sums(self.sample.cell, self.sample.weights[0], len(self))

    @lazy
    def square(self) -> Floats:
        return sums(self.sample.cell, self.sample.weights[1], len(self))

    @lazy
    def sample_size(self) -> int:
        return int(self.sample.count.sum())
