"""Array types and the few array operations that several steps share."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Sparse: TypeAlias = sparse.csr_array
Matrix: TypeAlias = Floats | Sparse
_empty = lru_cache(128)(Sparse)

# Work is cut into blocks of about this many numbers (32 MB), so memory does not grow with the register.
BLOCK = 4_000_000


def blocks(length: int, width: int) -> Iterator[slice]:
    """Cut `length` rows of `width` numbers each into slices of bounded size."""
    step = max(1, BLOCK // max(1, width))
    for start in range(0, max(1, length), step):
        yield slice(start, min(length, start + step))


def in_runs(sizes: Ints, most: int) -> list[slice]:
    """Neighbours in runs whose sizes add up to about so much."""
    edges = np.unique(np.searchsorted(sizes.cumsum(), np.arange(most, sizes.sum() + 1, most))).tolist()
    return [slice(*ends) for ends in zip([0, *edges], [*edges, len(sizes)], strict=True) if ends[0] < ends[1]]


def scrambled(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Numbers that look random, and are the same for the same input: the last step of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers


def group(codes: Sequence[Ints], length: int) -> tuple[Ints, Ints]:
    """Number the distinct combinations of non-negative codes, in their sorted order.

    Returns each row's group, and one row from each group.
    """
    key, size = np.zeros(length, dtype=np.int64), 1
    for column in codes:
        width = int(column.max(initial=0)) + 1
        if size * width >= 2**62:
            key, size = _renumber(key, size)
        if size > 1:
            key *= width
        key += column
        size *= width
    key, size = _renumber(key, size)
    member = np.empty(size, dtype=np.int64)
    member[key] = np.arange(length, dtype=np.min_scalar_type(length))
    return key, member


def _renumber(key: NDArray[np.int64], size: int) -> tuple[NDArray[np.int64], int]:
    if size <= max(1024, 16 * len(key)):
        present = np.zeros(size, dtype=bool)
        present[key] = True
        return (key, size) if present.all() else _compact(key, np.flatnonzero(present), size)
    if size << (bits := len(key).bit_length()) >= 2**63 or not len(key):
        distinct, inverse = np.unique(key, return_inverse=True)
        return inverse.astype(np.int64), len(distinct)
    # With each row's number in the low bits a plain sort will do, which is several times quicker than an argsort.
    key <<= bits
    key |= np.arange(len(key), dtype=np.min_scalar_type(len(key)))
    key.sort()
    rows, number = key & (2**bits - 1), np.zeros(len(key), dtype=np.min_scalar_type(len(key)))
    key >>= bits
    np.cumsum(key[1:] != key[:-1], out=number[1:])
    key[rows] = number
    return key, int(number[-1]) + 1


def _compact(key: NDArray[np.int64], distinct: Ints, size: int) -> tuple[NDArray[np.int64], int]:
    number = np.empty(size, dtype=np.min_scalar_type(len(distinct)))  # touching new memory is the main cost
    number[distinct] = np.arange(len(distinct))
    return number.take(key).astype(np.int64), len(distinct)


def stable_order(codes: Ints, size: int) -> Ints:
    """The order that sorts codes below `size`, and keeps that of equal ones. Small integers sort by radix."""
    return np.argsort(codes.astype(np.min_scalar_type(size)), kind="stable")


def run_edges(*changes: Mask, length: int, also: Ints | None = None) -> Ints:
    """Where runs begin, and last the end: at 0, after each change between neighbours, and at `also`."""
    is_edge = np.zeros(length + 1, dtype=bool)
    for change in changes:
        is_edge[1:-1] |= change
    is_edge[[0, length] if also is None else also] = True
    return np.flatnonzero(is_edge)


class Ranges:
    """Positions in an array, as ranges. A few long ones are copied as slices, which beats looking each one up."""

    def __init__(self, starts: Ints, lengths: Ints, positions: Ints | None = None) -> None:
        self.starts, self.lengths, self.offsets = starts, lengths, np.append(0, np.cumsum(lengths))
        self._positions = positions

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        if 0 < 2_000 * len(self.starts) <= self.offsets[-1]:
            if (self.starts - self.offsets[:-1] == self.starts[0]).all():
                return values[self.starts[0] : self.starts[0] + self.offsets[-1]]
            return np.concatenate(
                [values[start : start + size] for start, size in zip(self.starts, self.lengths, strict=True)]
            )
        return values.take(self.positions)

    @property
    def positions(self) -> Ints:
        if self._positions is None:
            shifts, self._positions = self.starts - self.offsets[:-1], np.arange(self.offsets[-1])
            if shifts.any():
                self._positions += np.repeat(shifts, self.lengths)
        return self._positions


def sums(index: Ints, values: NDArray[Any], size: int) -> Floats:
    """The sum of the values at each index, for `size` indices at least."""
    total = np.zeros(max(size, int(index.max()) + 1 if len(index) else 0))
    np.add.at(total, index, values.astype(np.float64, copy=False))  # `bincount` would copy read-only arrays
    return total


def one_per_row(column: Ints, values: NDArray[Any], width: int) -> Sparse:
    """The sparse matrix whose row i holds `values[i]` in column `column[i]`."""
    return Sparse((values, column, np.arange(len(column) + 1)), shape=(len(column), width))


def row_view(matrix: Sparse, rows: slice) -> Sparse:
    """Neighbouring rows of a sparse matrix, without copying their entries."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    return in_rows(matrix.data[entries], matrix.indices[entries], starts - starts[0], matrix.shape[1])


def in_rows(values: Floats, columns: Ints, starts: Ints, width: int) -> Sparse:
    """A sparse matrix on these very arrays. SciPy's constructor is slow, and copies a view of a larger array."""
    matrix = copy(_empty((len(starts) - 1, width)))
    matrix.data, matrix.indices, matrix.indptr = values, columns, starts.astype(columns.dtype, copy=False)
    return matrix


def added(values: Floats, columns: Ints, starts: Ints, width: int) -> Matrix:
    """Rows of values, added up by column. Dense unless that would be large or mostly empty."""
    matrix = in_rows(values, columns, starts, width)
    is_dense = width <= len(values) and matrix.shape[0] * width <= min(BLOCK, 32 * len(values))
    return matrix.toarray() if is_dense else matrix


def sparse_of(matrix: Matrix) -> Sparse:
    """Without any zero. SciPy's constructor takes several times as long over a dense matrix."""
    if not isinstance(matrix, np.ndarray):
        kept = np.flatnonzero(matrix.data != 0)
        return in_rows(matrix.data[kept], matrix.indices[kept], np.searchsorted(kept, matrix.indptr), matrix.shape[1])
    places, (n_rows, width) = np.flatnonzero(matrix != 0), matrix.shape
    return in_rows(matrix.take(places), places % width, np.searchsorted(places, np.arange(n_rows + 1) * width), width)


def compact(matrix: Sparse) -> Sparse:
    """With indices of 32 bits where those will do, since a pass over a large matrix waits for memory."""
    kind = np.int32 if max(matrix.nnz, *matrix.shape) < 2**31 else np.int64
    return in_rows(matrix.data, matrix.indices.astype(kind, copy=False), matrix.indptr, matrix.shape[1])


def row_kronecker(left: Sparse, right: Sparse) -> Sparse:
    """The sparse matrix whose row i is `left[i] ⊗ right[i]`."""
    left_row = np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))
    expanded = right[left_row]
    lengths = np.diff(expanded.indptr)
    columns = np.repeat(left.indices.astype(np.int64), lengths) * right.shape[1] + expanded.indices
    return Sparse(
        (np.repeat(left.data, lengths) * expanded.data, columns, expanded.indptr[left.indptr]),
        shape=(left.shape[0], left.shape[1] * right.shape[1]),
    )


def sums_by_column(
    matrix: Sparse, chosen: Ints, target: Ints, values: Callable[[slice], Floats], shape: tuple[int, int]
) -> Floats:
    """Σ_i matrix[chosen[i]] ⊗ values[i] for each of the rising `target[i]`, as (targets × columns × width).

    `shape` is (targets, width). The values come a few at a time, so that all stays in the cache.
    """
    total, n_columns = np.zeros((shape[0], matrix.shape[1], shape[1])), matrix.shape[1]
    for part in blocks(len(chosen), 8 * (shape[1] + matrix.nnz // max(1, matrix.shape[0]))) if len(chosen) else ():
        rows, own = matrix[chosen[part]], target[part].astype(np.int64)
        found, columns = total[own[0] : own[-1] + 1], rows.indices
        if len(found) > 1:
            columns += np.repeat(((own - own[0]) * n_columns).astype(columns.dtype), np.diff(rows.indptr))
        found += (in_rows(rows.data, columns, rows.indptr, len(found) * n_columns).T @ values(part)).reshape(
            found.shape
        )
    return total


def gram(matrix: Sparse) -> Floats:
    """MᵀM. Many short rows are quicker in dense blocks."""
    if matrix.shape[1] > 40:
        return (matrix.T @ matrix).toarray()
    parts = (row_view(matrix, block).toarray() for block in blocks(matrix.shape[0], 30 * matrix.shape[1]))
    return np.sum([part.T @ part for part in parts], axis=0)


def dot(left: Floats, right: Floats) -> Floats:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", left, right)


def divide(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom where the bottom is positive."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=result, where=bottom > 0)


def freeze(holder: object) -> None:
    """Make an object's arrays read-only, since an engine is shared between threads."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
