"""Find the equations that link different tables, such as "young and old add up to all" or "these differ by three".

Each domain is a sum of *atoms*, the sets of units that no domain divides. A national register has too many of those to
keep as unknowns. But an atom that can be in no small group needs no protection, and is eliminated here. What remains
are the combinations of domains in which all such atoms cancel.
"""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpstrf, dtrtrs

from gmse_core.arrays import Floats, Ints, Mask, Sparse, blocks, one_per_row, run_edges, sums
from gmse_core.release.breakdowns import Numbering, add_tags, cell_tags
from gmse_core.release.deviations import ZERO
from gmse_core.release.protection import Protection

# Atoms are eliminated in dense blocks of at most so many.
_BLOCK_ATOMS = 5_000
# Past so many atoms, two searches for groups with real answers are left out, which are too slow for a country:
# that among combinations which span blocks, and that among the denominators of rates.
_MANY_ATOMS = 50_000


class Atoms:
    """The sets of cells that no table divides, in blocks: one for each area, the largest first.

    A *local* domain lies in one block, and a *spanning* one in several. One that follows from the other domains of its
    own table is neither.
    """

    def __init__(self, tables: Sequence[Protection], domains: Numbering, sizes: Floats, areas: Ints) -> None:
        """`sizes` and `areas` run over cells. Any areas give the same equations; the tables' own are fastest."""
        signature = np.zeros(len(sizes), dtype=np.uint64)
        for table in tables:
            signature = cell_tags(signature + table.finest_of_cell.astype(np.uint64))
        _, cell, atom = np.unique(signature, return_index=True, return_inverse=True)
        units, area = sums(atom, sizes, len(cell)), areas[cell]
        order = np.lexsort([-units, area, -sums(area, units, 0)[area]])
        self.sizes, self.tags = units[order], add_tags(atom, cell_tags(np.arange(len(sizes))), len(cell))[order]
        self.are_many = len(order) > _MANY_ATOMS
        # (atoms × cells)
        self.membership = one_per_row(np.argsort(order)[atom], np.ones(len(atom)), len(order)).T.tocsr()
        ends = pairwise(run_edges(np.diff(area[order]) != 0, length=len(order)).tolist())
        self.edges = [*(edge for start, stop in ends for edge in range(start, stop, _BLOCK_ATOMS)), len(order)]
        self._finest = np.array([table.finest_of_cell[cell[order]] for table in tables])

        first, last = self._ends(tables, domains)
        is_needed = _not_implied(tables, domains, first)
        in_one_block = np.equal(*(np.searchsorted(self.edges, end, side="right") for end in (first, last)))
        self.is_local, self.is_spanning = is_needed & in_one_block, is_needed & ~in_one_block

        # A slot is a breakdown with a domain that no earlier one has. Its lookup leads from the finest domains to that.
        lookups, self._table_of_slot = [], []
        for position, table in enumerate(tables):
            for item in table.breakdowns:
                if is_needed[numbers := domains.numbers[item]].any():
                    lookups.append(np.append(np.where(is_needed[numbers], numbers, -1)[item.domain], -1))
                    self._table_of_slot.append(position)
                    is_needed[numbers] = False
        self._lookup, self._offsets = np.concatenate(lookups), np.cumsum([0, *map(len, lookups[:-1])])

    def holders(self, atoms: slice | Ints) -> Ints:
        """The local and spanning domains that hold each atom, (atoms × slots), with −1 in a slot that has none."""
        return self._lookup[self._finest[:, atoms][self._table_of_slot].T + self._offsets]

    def _ends(self, tables: Sequence[Protection], domains: Numbering) -> tuple[Ints, Ints]:
        """The first and the last atom of each domain."""
        places = np.arange(len(self.sizes))
        first, last = np.full(len(domains), len(places)), np.zeros(len(domains), dtype=int)
        for finest, table in zip(self._finest, tables, strict=True):
            for ends, extreme, start in ((first, np.minimum, len(places)), (last, np.maximum, 0)):
                of_finest = np.full(len(table.breakdowns[0].domain) + 1, start)
                extreme.at(of_finest, finest, places)
                for item in table.breakdowns:
                    extreme.at(ends, domains.numbers[item][item.domain], of_finest[:-1])
        return first, last


def _not_implied(tables: Sequence[Protection], domains: Numbering, first: Ints) -> Mask:
    """All domains but one part of each margin, which follows from the margin and the other parts.

    It is the part with the margin's `first` atom. So no part is needed to give itself, and a margin's first block
    already shows that it is in no further equation.
    """
    is_needed = np.ones(len(domains), dtype=bool)
    for table in tables:
        for coarse, fine in product(table.breakdowns, repeat=2):
            if coarse.names < fine.names:
                whole, part = domains.numbers[coarse][coarse.domain[fine.member]], domains.numbers[fine]
                is_needed[part[(first[whole] == first[part]) & (whole != part)]] = False
    return is_needed


def find_relations(atoms: Atoms, weights: Floats, minimum: int) -> tuple[Sparse, Ints, Sparse]:
    """Combinations of domains R, the atoms that are left, and P such that R · domains' sizes = P · those atoms' sizes.

    The atoms that are left are those that may be in a group whose `weights` add up to under the minimum. If the
    atoms `are_many`, their real sizes stand for the weights in a combination that spans blocks.
    Most combinations of spanning domains are ruled out by the first few blocks. The other blocks then stand alone.
    """
    n_domains, random = len(atoms.is_local), np.random.default_rng(0)
    spanning = sparse.eye_array(n_domains, format="csr")[atoms.is_spanning]
    found: list[tuple[Floats, Ints]] = []
    # The last entries serve the slots that have no domain.
    is_left, is_local, probe = np.ones(len(atoms.sizes), dtype=bool), np.append(atoms.is_local, False), None
    for start, stop in pairwise(atoms.edges):
        if probe is None:  # one random sum of the spanning combinations shows the atoms that any of them has
            probe = np.append(random.uniform(1, 2, spanning.shape[0]) @ spanning, 0)
        held, units = atoms.holders(slice(start, stop)), weights[start:stop]
        atom, slot = np.nonzero(is_local[held])
        local, row = np.unique(held[atom, slot], return_inverse=True)
        matrix = np.zeros((len(local), len(units)))
        matrix[row, atom] = 1
        if (np.abs(probe[held].sum(axis=1)) < ZERO).all():
            combinations, is_left[start:stop] = _eliminate(matrix, units, minimum)
            found.append((combinations, local))
            continue
        values = _tidy(spanning @ _incidence(held, n_domains))
        is_here = np.diff(values.indptr) > 0
        whole = np.vstack([matrix, values[is_here].toarray()])
        sizes = atoms.sizes[start:stop] if atoms.are_many else units
        combinations, is_left[start:stop] = _eliminate(whole, sizes, minimum)
        spans = combinations[:, len(local) :].any(axis=1)
        own = combinations[~spans, : len(local)]
        if atoms.are_many:
            own, is_left_locally = _eliminate(matrix, units, minimum)
            is_left[start:stop] |= is_left_locally
        found.append((own, local))
        rows = sparse.vstack([_stacked([(np.eye(len(local)), local)], n_domains), spanning[is_here]])
        spanning = sparse.vstack([spanning[~is_here], _tidy(Sparse(combinations[spans]) @ rows)], format="csr")
        probe = None
    relations, left = sparse.vstack([_stacked(found, n_domains), spanning], format="csr"), np.flatnonzero(is_left)
    slices = blocks(len(left), atoms.holders(slice(1)).size)
    parts = [_tidy(relations @ _incidence(atoms.holders(left[some]), n_domains)) for some in slices]
    return relations, left, sparse.hstack([Sparse((relations.shape[0], 0)), *parts], format="csr")


def _eliminate(matrix: Floats, units: Floats, minimum: int) -> tuple[Floats, Mask]:
    """The combinations of these rows in which every atom cancels that can be in no small group; and the atoms left.

    If a combination g of the rows is a group with atom a, it has Σ units · g² ≥ 1 / hₐ units, where hₐ is the leverage
    of one unit of a in a regression on the rows. So a low leverage rules an atom out, which lowers that of the others.
    """
    combinations, left, is_out = np.eye(len(matrix)), np.arange(len(units)), units >= minimum
    while len(matrix):
        if is_out.any():
            cancelling = _null_space(matrix[:, is_out])
            combinations, left = cancelling @ combinations, left[~is_out]
            matrix = _snapped(cancelling @ matrix[:, ~is_out])
        is_used = matrix.any(axis=0)
        matrix, left = matrix[:, is_used], left[is_used]
        if not len(left):
            break
        factor, order, rank = _cholesky(matrix * units[left] @ matrix.T)
        leverage = (dtrtrs(factor[:rank, :rank], matrix[order[:rank]], trans=1)[0] ** 2).sum(axis=0)
        if not (is_out := leverage * (minimum - 1) < 1 - 1e-6).any():
            break
    is_left = np.zeros(len(units), dtype=bool)
    is_left[left] = len(matrix) > 0
    return _snapped(combinations), is_left


def _cholesky(gram: Floats) -> tuple[Floats, Ints, int]:
    """The upper factor of a matrix that may be singular, the order of its pivots, and its rank."""
    factor, order, rank, _ = dpstrf(gram, tol=1e-10 * gram.diagonal().max())
    return factor, order - 1, rank


def _null_space(matrix: Floats) -> Floats:
    """For each row that depends on the others: its combination with them that is zero. Such a basis is sparse."""
    factor, order, rank = _cholesky(matrix @ matrix.T)
    basis = np.zeros((len(matrix) - rank, len(matrix)))
    basis[np.arange(len(basis)), order[rank:]] = 1
    if rank and len(basis):
        basis[:, order[:rank]] = -dtrtrs(factor[:rank, :rank], factor[:rank, rank:])[0].T
    return _snapped(basis)


def _snapped(values: Floats) -> Floats:
    """With whole numbers in place of those that are whole but for rounding error."""
    whole = values.round()
    return np.where(np.abs(values - whole) < ZERO, whole, values)


def _tidy(matrix: Sparse) -> Sparse:
    matrix.data = _snapped(matrix.data)
    matrix.eliminate_zeros()
    return matrix


def _incidence(held: Ints, n_domains: int) -> Sparse:
    """Which domain holds which atom, (domains × atoms)."""
    atom, slot = np.nonzero(held >= 0)
    return Sparse((np.ones(len(atom)), (held[atom, slot], atom)), shape=(n_domains, len(held)))


def _stacked(parts: list[tuple[Floats, Ints]], n_domains: int) -> Sparse:
    """One sparse matrix from dense ones, each with the domains of its columns."""
    values, columns, lengths = [np.zeros(0)], [np.zeros(0, dtype=int)], [np.zeros(1, dtype=int)]
    for matrix, domains in parts:
        row, column = np.nonzero(matrix)
        values.append(matrix[row, column])
        columns.append(domains[column])
        lengths.append(np.bincount(row, minlength=len(matrix)))
    starts = np.concatenate(lengths).cumsum()
    return Sparse((np.concatenate(values), np.concatenate(columns), starts), shape=(len(starts) - 1, n_domains))
