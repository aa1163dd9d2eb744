"""The domains of tables, numbered so that the same units have the same number however they were asked for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gmse_core.arrays import Floats, Ints, Mask, Sparse, scrambled
from gmse_core.domain.membership import Domains
from gmse_core.release.nesting import Names

# Each cell has a random 64-bit tag, and a set of cells is known by the sum of theirs.
Tags = NDArray[np.uint64]


def cell_tags(numbers: Ints) -> Tags:
    return scrambled(numbers.astype(np.uint64) + np.uint64(1))


def tags_of(domains: Domains) -> Tags:
    tags = np.add.reduceat(cell_tags(domains.membership.indices), domains.membership.indptr[:-1])
    return tags if domains.crossed is None else tags * tags_of_categories(domains.crossed.members)


def tags_of_categories(members: Mask) -> Tags:
    """For sets of another outcome's categories. Times a domain's tag, they add up over cells and over categories."""
    return np.asarray((members * cell_tags(np.arange(members.shape[1]) + 2**40)).sum(axis=1, dtype=np.uint64))


def add_tags(index: Ints, tags: Tags, size: int) -> Tags:
    """The sum of the tags at each index."""
    totals = np.zeros(size, dtype=np.uint64)
    np.add.at(totals, index, tags)
    return totals


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The domains of one set of variables, without margins. They are sums of the table's finest domains."""

    names: Names
    domain: Ints  # of each of the finest domains
    member: Ints  # one of the finest domains in each
    tags: Tags
    facts: Floats  # see `Persons.facts`
    is_primary: Mask  # too small, or would tell a person's category

    @property
    def sizes(self) -> Floats:
        return self.facts[:, 0]


class Numbering:
    """The distinct domains of some breakdowns, in their order."""

    def __init__(self, breakdowns: Sequence[Breakdown]) -> None:
        tags = np.concatenate([item.tags for item in breakdowns])
        _, first, number = np.unique(tags, return_index=True, return_inverse=True)
        number, first = np.argsort(np.argsort(first))[number], np.sort(first)
        ends = np.cumsum([len(item.tags) for item in breakdowns])
        self.numbers: dict[Breakdown, Ints] = dict(zip(breakdowns, np.split(number, ends[:-1]), strict=True))
        self.tags: Tags = tags[first]
        self.sizes: Floats = np.concatenate([item.sizes for item in breakdowns])[first]

    def __len__(self) -> int:
        return len(self.tags)

    def among(self, breakdowns: Iterable[Breakdown]) -> Mask:
        """Which domains are in any of these."""
        mask = np.zeros(len(self), dtype=bool)
        for item in breakdowns:
            mask[self.numbers[item]] = True
        return mask

    def equations(self, *tables: Sequence[Breakdown]) -> Sparse:
        """That each margin of these tables is the sum of its parts, (equations × domains)."""
        parts = [Sparse((0, len(self)))]
        for coarse, fine in (pair for table in tables for pair in _shortest_sums(table)):
            rows = np.append(np.arange(len(coarse.tags)), coarse.domain[fine.member])
            signs = np.repeat([-1.0, 1.0], [len(coarse.tags), len(fine.tags)])
            columns = np.append(self.numbers[coarse], self.numbers[fine])
            parts.append(Sparse((signs, (rows, columns)), (len(coarse.tags), len(self))))
        return _distinct_rows(sparse.vstack(parts, format="csr"))


def _shortest_sums(breakdowns: Sequence[Breakdown]) -> Iterator[tuple[Breakdown, Breakdown]]:
    """Each breakdown but the finest, with the finer one that has the fewest domains. All other sums follow."""
    for coarse in breakdowns:
        if finer := [item for item in breakdowns if coarse.names < item.names]:
            yield coarse, min(finer, key=lambda item: len(item.tags))


def _distinct_rows(matrix: Sparse) -> Sparse:
    """Without the empty rows, and those that repeat an earlier one. Entries are 1 or −1."""
    matrix.eliminate_zeros()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    entries = cell_tags(2 * matrix.indices.astype(np.int64) + (matrix.data > 0))
    tags, first = np.unique(add_tags(rows, entries, matrix.shape[0]), return_index=True)
    return matrix[np.sort(first[tags != 0])]
