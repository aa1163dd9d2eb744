"""With a numeric covariate nearly every unit is a cell. Here their sums are made once for each *group*: the cells that
agree on all levels and bands. A table then adds up groups, and gives the same figures as from the cells.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Mask, Sparse, blocks, divide, group, in_rows, one_per_row
from gmse_core.cells.data import Cells, Sample, Variable
from gmse_core.lazy import lazy
from gmse_core.model.multilevel.effects import Columns, Multilevel
from gmse_core.model.multilevel.tree import Links
from gmse_core.model.multinomial import Model
from gmse_core.model.sums import Sums
from gmse_core.parallel import on_all_cores

# Fewer cells than this are quick as they are. The groups' sums may take so many numbers.
FEWEST_CELLS, _MOST_NUMBERS = 20_000, 25 * BLOCK
_REMEMBERED = 40
# These weightings are of the same few cells, so one pass serves them.
_OF_SAMPLE = ("sampled", "weight", "square")


@dataclass(frozen=True, eq=False)
class Grouping:
    cells: Cells
    model: Model
    multilevel: Multilevel
    of_cell: Ints
    member: Ints
    # The columns of the design that vary within a group.
    varying: Ints

    @classmethod
    def of(cls, cells: Cells, model: Model, multilevel: Multilevel) -> "Grouping | None":
        """None where it would not pay."""
        if len(cells) < FEWEST_CELLS or all(item.values is None for item in cells.variables.values()):
            return None
        matrix = model.design.matrix
        varying = np.flatnonzero(np.bincount(matrix.indices[matrix.data != 1], minlength=matrix.shape[1]))
        of_cell, member = group(
            [*(item.codes for item in cells.variables.values()), np.sign(cells.units).astype(np.int8)], len(cells)
        )
        numbers = 5 * len(member) * (1 + len(varying)) * len(cells.categories) ** 2
        return (
            cls(cells, model, multilevel, of_cell, member, varying)
            if 4 * len(member) < len(cells) and numbers < _MOST_NUMBERS
            else None
        )

    @lazy
    def constant(self) -> tuple[Ints, Sparse]:
        """Each group's row of the design without the varying columns, as one of the distinct such rows."""
        design = self.model.design
        rows = design.matrix[design.pattern_of_cell[self.member]].toarray()
        rows[:, self.varying] = 0
        distinct, number = np.unique(rows, axis=0, return_inverse=True)
        return number.ravel(), Sparse(distinct)

    @lazy
    def numbers(self) -> Floats:
        """(varying columns × patterns)"""
        return np.ascontiguousarray(self.model.design.matrix[:, self.varying].toarray().T)

    @lazy
    def order(self) -> Ints:
        """The cells, group by group."""
        return np.argsort(self.of_cell.astype(np.min_scalar_type(len(self.member))), kind="stable")

    @lazy
    def sizes(self) -> Ints:
        return np.bincount(self.of_cell)

    @lazy
    def of_groups(self) -> Any:
        """The multilevel model, with its effects laid out over the groups."""
        layout, member = self.multilevel.layout, self.member
        own = {name: getattr(layout, name)[..., member] for name in ("block_of_cell", "local", "pattern_of_cell")}
        return _Relaid(self.multilevel, replace(layout, **own))


@dataclass(frozen=True, eq=False)
class _Relaid:
    model: Multilevel
    layout: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)


@dataclass(frozen=True, eq=False)
class Condensed:
    """The sums of all groups. After a filter they are those of `base` for whole groups, and new for those it cuts."""

    grouping: Grouping
    base: "Condensed | None" = None
    whole: Mask | None = None
    cut: Ints | None = None  # the cells that are kept of the other groups, group by group
    _remembered: dict[object, Any] = field(default_factory=dict)

    def filtered(self, kept: Mask) -> "Condensed":
        grouping = self.grouping
        kept, sizes = kept.take(grouping.order), grouping.sizes
        whole = np.logical_and.reduceat(kept, sizes.cumsum() - sizes)
        return Condensed(grouping, self, whole, grouping.order[kept & np.repeat(~whole, sizes)])

    def _once(self, key: object, work: Callable[[], Any]) -> Any:
        if (found := self._remembered.get(key)) is None:
            if len(self._remembered) > _REMEMBERED:
                self._remembered.clear()
            found = self._remembered.setdefault(key, work())
        return found

    def summed(self, key: object, weightings: tuple[str, ...], values: Callable[[Ints], Floats], width: int) -> Floats:
        """Σ weight · value over each group, (weightings × groups × width). `values` gives (width × some cells)."""
        return self._once((key, weightings), lambda: self._add_up(key, weightings, values, width))

    def _add_up(self, key: object, weightings: tuple[str, ...], values: Callable[[Ints], Floats], width: int) -> Floats:
        grouping, n_groups = self.grouping, len(self.grouping.member)
        weights = [grouping.cells.weighting(name) for name in weightings]
        before = None if self.base is None else self.base.summed(key, weightings, values, width)
        cell = self._sampled if weightings == _OF_SAMPLE else grouping.order if self.cut is None else self.cut
        if before is not None and not (has_any := before.any(axis=(0, 2))).all():  # a part of nothing is nothing
            cell = cell[has_any.take(grouping.of_cell.take(cell))]
        total = np.zeros((len(weights), n_groups, width))

        def part(block: slice) -> tuple[Ints, Floats]:
            own = cell[block]
            of_cell, found = grouping.of_cell.take(own), values(own)
            starts = np.flatnonzero(np.diff(of_cell, prepend=-1))
            return of_cell[starts], np.array([np.add.reduceat(found * u.take(own), starts, 1).T for u in weights])

        with on_all_cores() as mapper:  # in blocks small enough to stay in the cache
            for met, found in mapper(part, list(blocks(len(cell), 16 * width)) if len(cell) else []):
                total[:, met] += found
        if before is not None and self.whole is not None:
            np.copyto(total, before, where=self.whole[:, None])
        return total

    @lazy
    def _sampled(self) -> Ints:
        cell = self.grouping.order if self.cut is None else self.cut
        return cell[self.grouping.cells.sampled.take(cell) > 0]

    def by_category(self, key: str, matrix: Callable[[], Sparse], of_sample: bool = False) -> Sparse:
        """A (cells × categories) matrix of counts, for the groups."""

        def work() -> Sparse:
            of_cell, n_groups = self.grouping.of_cell, len(self.grouping.member)
            if self.base is None or self.cut is None or self.whole is None:
                return Sparse(one_per_row(of_cell, np.ones(len(of_cell)), n_groups).T.tocsr() @ matrix())
            kept = Sparse(self.base.by_category(key, matrix).multiply(self.whole[:, None]))
            cut = self._sampled if of_sample else self.cut
            return kept + one_per_row(of_cell[cut], np.ones(len(cut)), n_groups).T.tocsr() @ matrix()[cut]

        return self._once(key, work)

    @lazy
    def cells(self) -> Cells:
        """The groups, as cells."""
        fine, member = self.grouping.cells, self.grouping.member

        def of_sample(number: int) -> Floats:
            values, counts = fine.sample.count if number < 0 else fine.sample.weights[number], fine.counts
            return self.by_category(
                f"sample {number}", lambda: in_rows(values, counts.indices, counts.indptr, counts.shape[1]), True
            ).toarray()

        count, *weights = map(of_sample, range(-1, 3))
        places = np.nonzero(count)
        sizes = self.summed("sizes", ("units", "inclusion"), lambda cell: np.ones((1, len(cell))), 1)[:, :, 0]

        def given(name: str) -> Sparse | None:
            return None if getattr(fine, name) is None else self.by_category(name, lambda: getattr(fine, name))

        return Cells(
            {name: Variable(name, item.levels, item.codes[member]) for name, item in fine.variables.items()},
            fine.categories,
            units=sizes[0],
            inclusion=sizes[1],
            inclusion_squared=None,
            sample=Sample(places[0], places[1], count[places], np.array([item[places] for item in weights])),
            known=given("known"),
            imputed=given("imputed"),
        )

    def moments(self, weighting: str) -> tuple[Floats, Floats]:
        """Σ u p, (groups × categories); and Σ u p p′ times 1 and each varying column, (groups × those × pairs)."""
        if weighting == "unsampled":
            return self._once(
                "rest",
                lambda: tuple(
                    np.subtract(*pair) for pair in zip(self.moments("units"), self.moments("sampled"), strict=True)
                ),
            )
        return self._once(("moments", weighting), lambda: self._moments(weighting))

    def _moments(self, weighting: str) -> tuple[Floats, Floats]:
        width, n_varying = len(self.grouping.cells.categories), len(self.grouping.varying)
        first, second = np.triu_indices(width, 1)

        def values(cell: Ints) -> Floats:
            pattern = self.grouping.model.design.pattern_of_cell.take(cell)
            shares = np.ascontiguousarray(self.grouping.model.probabilities.take(pattern, axis=0).T)
            found = np.empty((width + len(first) * (1 + n_varying), len(cell)))
            found[:width], products = shares, found[width:].reshape(1 + n_varying, len(first), len(cell))
            np.multiply(shares[first], shares[second], out=products[0])
            np.multiply(products[0], self.grouping.numbers.take(pattern, axis=1)[:, None], out=products[1:])
            return found

        together = _OF_SAMPLE if weighting in _OF_SAMPLE else (weighting,)
        totals = self.summed("moments", together, values, width + len(first) * (1 + n_varying))
        total = totals[together.index(weighting)]
        return total[:, :width].copy(), total[:, width:].reshape(len(total), 1 + n_varying, len(first)).copy()

    def of_shares(
        self, name: str, weighting: str, sums: Sums, values: Callable[[Floats, Ints], Floats], width: int
    ) -> Floats:
        """Any function of the paper's shares of a table's columns, and of their patterns."""
        model = self.grouping.model

        def of_cells(cell: Ints) -> Floats:
            pattern = model.design.pattern_of_cell.take(cell)
            return values(np.asfortranarray(sums.merged(model.probabilities.take(pattern, axis=0))), pattern).T

        return self.summed((name, _key(sums.merge)), (weighting,), of_cells, width)[0]

    def of_multilevel(self, merge: Floats | None, weightings: tuple[str, ...]) -> Floats:
        """Σ u p̃, Σ u p̃ (1 − p̃), and for the unsampled the slopes too, side by side."""
        multilevel, links = self.grouping.multilevel, Links.of(self.grouping.multilevel.tree, merge)
        with_slopes = weightings == ("unsampled",)

        def values(cell: Ints) -> Floats:
            own = Columns(np.asfortranarray(multilevel.probabilities.take(cell, axis=0)), merge, links)
            slopes = [links.slopes(own.of_categories).T] if with_slopes else []
            return np.concatenate([own.probabilities.T, own.variances.T, *slopes])

        return self.summed(
            ("multilevel", _key(merge)), weightings, values, 2 * links.merge.shape[1] + len(links) * with_slopes
        )

    def columns(self, merge: Floats | None) -> Columns:
        """What the average unsampled unit of each group adds to a table's columns."""

        def work() -> Columns:
            multilevel = self.grouping.multilevel
            columns = Columns(multilevel.probabilities, merge, Links.of(multilevel.tree, merge))
            means, width = (
                divide(self.of_multilevel(merge, ("unsampled",))[0], self.cells.unsampled[:, None]),
                columns.links.merge.shape[1],
            )
            probabilities, variances, slopes = map(np.ascontiguousarray, np.split(means, [width, 2 * width], axis=1))
            rising = columns.rising if self.base is None else self.base.columns(merge).rising
            vars(columns).update(probabilities=probabilities, variances=variances, _slopes=slopes, rising=rising)
            return columns

        return self._once(("columns", _key(merge)), work)


def covariances(products: Floats, width: int) -> Floats:
    """Σ u S, (… × K × K), from Σ u p p′ of the pairs of categories. Its rows add up to zero."""
    (first, second), own = np.triu_indices(width, 1), np.arange(width)
    found = np.zeros((*products.shape[:-1], width, width))
    found[..., first, second] = found[..., second, first] = -products
    found[..., own, own] = -found.sum(axis=-1)
    return found


def _key(merge: Floats | None) -> object:
    return None if merge is None else (merge.shape, merge.tobytes())
