"""Sums over the register's own cells."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmse_core.arrays import Floats, Ints, Matrix, Sparse, in_rows, one_per_row, row_kronecker, sparse_of
from gmse_core.cells.data import Cells
from gmse_core.cells.selection import Filter
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.contrast import Contrast
from gmse_core.model.information import information, unit_variances
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multinomial import Covariance, Model
from gmse_core.model.sums.interface import Prediction, Tilt, UnitFunction, UnitWeights
from gmse_core.parallel import in_blocks


@dataclass(frozen=True, eq=False)
class CellSums:
    """See `Sums` for the methods."""

    cells: Cells
    model: Model
    _memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def prepare(self, multilevel: Multilevel) -> None:
        pass

    def within(self, where: Filter | None, *filters: Filter) -> "CellSums":
        return self

    def on_register(self, contrast: Contrast) -> Contrast:
        return contrast

    def on_cells(self, values: NDArray[Any]) -> NDArray[Any]:
        return values

    def predict(self, covariance: Covariance, contrast: Contrast, weighting: UnitWeights) -> Prediction:
        return _ByPattern(contrast, covariance, self, self.model, self.cells, weighting)

    def information(self, weighting: UnitWeights) -> Floats:
        design = self.model.design
        sizes = design.pattern_sums(weights_of(self.cells, weighting))
        return information(design.matrix, self.model.probabilities, sizes)

    def effect_covariance(self, multilevel: Multilevel, sample: Mapping[str, Floats] | None) -> EffectCovariance:
        if sample is None:
            return multilevel.covariance
        counts = Sparse(multilevel.counts.multiply(sample["sampled"][:, None]))
        if (added := self.cells.unsampled * sample["unsampled"]).any():
            counts = Sparse(counts + added[:, None] * multilevel.probabilities)
        return multilevel.with_counts(counts).covariance

    def columns(self, multilevel: Multilevel, merge: Floats | None) -> CellColumns:
        return multilevel.columns(merge).prepared()

    def in_sample(self, multilevel: Multilevel, contrast: Contrast, weighting: str, of_variance: bool) -> Floats:
        sizes, columns = contrast.by_cell(self.cells.weighting(weighting)), multilevel.columns(contrast.merge)
        return sizes @ (columns.variances if of_variance else columns.probabilities)

    def score(self, multilevel: Multilevel) -> Floats:
        design = self.model.design
        gaps = multilevel.probabilities - self.model.probabilities.take(design.pattern_of_cell, axis=0)
        return design.matrix.T @ (one_per_row(design.pattern_of_cell, self.cells.unsampled, len(design)).T @ gaps)

    def tilted(self, multilevel: Multilevel, tilt: Tilt) -> tuple[Floats, float]:
        shares, sizes = multilevel.probabilities, self.cells.unsampled
        found = np.empty(shares.shape)

        def part(rows: slice) -> float:
            own = tilt.factors.take(tilt.class_of_cell[rows], axis=0) * shares[rows]
            total = own @ np.ones(own.shape[1])
            np.multiply(own, (sizes[rows] / total)[:, None], out=found[rows])
            return float(sizes[rows] @ np.log(total))

        return found, sum(in_blocks(part, *shares.shape))

    def drawn(self, seed: int) -> Sparse:
        return self._memo.once(seed, lambda: draw(self.model, self.cells.units, seed))

    def keys(self) -> Floats:
        return self._memo.once("keys", lambda: cell_keys(self.cells))

    def to_store(self) -> dict[str, Floats]:
        return {}


def weights_of(cells: Cells, weighting: UnitWeights) -> Floats:
    """Σ u of each cell."""
    if isinstance(weighting, str):
        return cells.weighting(weighting)
    return np.sum([factor * cells.weighting(name) for name, factor in weighting.items()], axis=0)


def draw(model: Model, units: Floats, seed: int) -> Sparse:
    """A category from the paper's model for so many units of each cell, (cells × categories)."""
    probabilities = model.probabilities[model.design.pattern_of_cell]
    return Sparse(np.random.default_rng(seed).multinomial(units.astype(np.int64), probabilities).astype(np.float64))


def cell_keys(cells: Cells) -> Floats:
    """With 32 bits, their sums are exact. Released noise rests on these very numbers, so they must never change.

    The secret is the register's own cells, hashed otherwise than for the fingerprint that provenance prints. So it
    is stored nowhere, and stays the same with a new sample or model. Each period has the keys that it would have
    alone, so a new period changes none of the earlier ones.
    """
    codes = [cells.variables[name].key for name in sorted(cells.variables) if name != cells.period]
    if (period := cells.periods) is None:
        return _hashed(codes, cells.sizes)
    keys = np.empty(len(cells))
    for inside in (period.codes == code for code in range(len(period.levels))):
        keys[inside] = _hashed([np.unique(item[inside], return_inverse=True)[1] for item in codes], cells.sizes[inside])
    return keys


def _hashed(codes: list[Ints], sizes: Floats) -> Floats:
    order, digest = np.lexsort(codes) if codes else np.zeros(1, dtype=int), hashlib.shake_256(b"cell keys")
    for array in (*codes, sizes):
        digest.update(array[order].astype("<i8").tobytes())
    keys = np.empty(len(sizes))
    keys[order] = np.frombuffer(digest.digest(4 * len(sizes)), "<u4")
    return keys / 2**32


@dataclass(frozen=True, eq=False)
class _ByPattern(Prediction):
    """Cells of one pattern share their probabilities, so their weights are added up first."""

    model: Model
    cells: Cells
    weighting: UnitWeights

    def _by_pattern(self, contrast: Contrast) -> Matrix:
        cells, design, is_rest = self.cells, self.model.design, self.weighting == "unsampled"
        sizes = contrast.unsampled(cells) if is_rest else contrast.by_cell(weights_of(cells, self.weighting))
        return contrast.by_level(sizes, design.pattern_of_cell, len(design))

    @lazy
    def _sizes(self) -> Matrix:
        return self._by_pattern(self.contrast)

    @lazy
    def _shares(self) -> Floats:
        return self.contrast.merged(self.model.probabilities)

    @lazy
    def size(self) -> Floats:
        return self._sizes @ np.ones((len(self.model.design), 1))

    @lazy
    def total(self) -> Floats:
        return self._sizes @ self._shares

    @lazy
    def outcome_variance(self) -> Floats:
        sizes = self._sizes if self.contrast.is_plain else self._by_pattern(self.contrast.squared)
        return sizes @ unit_variances(self.model.probabilities, self.contrast.merge)

    def pair_products(self, cell: Ints) -> Floats:
        shares = self.model.probabilities.take(self.model.design.pattern_of_cell.take(cell), axis=0)
        first, second = np.triu_indices(shares.shape[1], 1)
        return (shares * weights_of(self.cells, self.weighting).take(cell)[:, None])[:, first] * shares[:, second]

    def category_gradients(self) -> Floats:
        return self.covariance.gradients(self._sizes)

    def of(self, function: UnitFunction) -> Floats:
        sizes = sparse_of(self._sizes)  # where nearly every unit is a pattern, few have a weight of the sample
        if sizes.nnz > len(self._shares):
            return self._sizes @ function.values(self._shares, slice(None))
        values = function.values(self._shares[sizes.indices], sizes.indices)
        return in_rows(sizes.data, np.arange(len(values)), sizes.indptr, len(values)) @ values

    def by_term(self, function: UnitFunction) -> Floats:
        values, matrix = function.values(self._shares, slice(None)), self.model.design.matrix
        found = self._sizes @ row_kronecker(Sparse(values), matrix)
        found = found if isinstance(found, np.ndarray) else found.toarray()
        return found.reshape(len(self.contrast), function.width, matrix.shape[1])
