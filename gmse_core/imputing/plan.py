"""Which categories the rows of each kind get. Rows are of one *kind* if they agree on all that the plan depends on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gmse_core.arrays import Floats, Ints, Mask, Ranges, divide, group, in_runs, stable_order, sums
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.cells.build import Reduction
from gmse_core.cells.groups import encoded
from gmse_core.imputing.amounts import amounts
from gmse_core.imputing.association import OPEN, given_the_others
from gmse_core.imputing.balance import round_counts
from gmse_core.imputing.meeting import meet_benchmarks
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_cells
from gmse_core.model.sums import CellSums

SOURCES = ("observed", "known", "imputed")
_OBSERVED, _KNOWN, _IMPUTED = range(3)
_SHUFFLED_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    fitted: Fitted
    of_cells: Floats  # the probabilities of their unsampled units
    # For each key of the GROUP BY that tells kinds apart: its distinct values, and which of them each kind has.
    values: dict[str, pa.Array]
    codes: dict[str, Ints]
    cell: Ints
    source: Ints
    sizes: Ints
    # Each unit's category, kind by kind from `starts`, and in random order within a kind.
    categories: Ints
    starts: Ints
    n_rows: int  # that are written: where each period has a file, those of the latest
    amounts: Floats | None = None  # of a quantity: each unit's value, in the order of `categories`

    def probabilities(self, kind: Ints, category: Ints) -> Floats:
        """An observed or known value is certain."""
        own = self.of_cells.take(self.cell.take(kind), axis=0)
        given = np.flatnonzero(self.source.take(kind) != _IMPUTED)
        own[given] = np.eye(own.shape[1])[category[given]]
        return own

    def counts(self) -> tuple[Ints, Ints, Ints]:
        """The kinds and categories that occur together, and how often."""
        width, parts = len(self.fitted.register.categories), []
        for kinds in in_runs(self.sizes, _SHUFFLED_AT_ONCE):
            units = self.categories[self.starts[kinds.start] :][: self.sizes[kinds].sum()]
            parts.append(
                np.unique(
                    np.repeat(np.arange(kinds.start, kinds.stop) * width, self.sizes[kinds]) + units, return_counts=True
                )
            )
        key, count = map(np.concatenate, zip(*parts, strict=True))
        return key // width, key % width, count

    def summary(self) -> pd.DataFrame:
        """Of the latest period."""
        names = self.fitted.register.categories if self.amounts is None else (self.fitted.project.outcome,)
        source = np.where(self.fitted.register.latest[self.cell], self.source, len(SOURCES))
        counts = np.zeros((len(SOURCES) + 1) * len(names), dtype=np.int64)
        for kinds in in_runs(self.sizes, _SHUFFLED_AT_ONCE):
            key = np.repeat(source[kinds] * len(names), self.sizes[kinds])
            key += self.categories[self.starts[kinds.start] :][: len(key)] if self.amounts is None else 0
            counts += np.bincount(key, minlength=len(counts))
        table = pd.DataFrame(counts.reshape(-1, len(names))[:-1].T, columns=list(SOURCES))
        return pd.DataFrame({"category": names, **table, "total": table.sum(axis=1)})


def make_plans(first: Fitted, reduction: Reduction, keys: list[str], seed: int) -> list[Plan]:
    """One for each outcome. All have the same kinds, and each outcome is dealt given those before it."""
    outcomes, random = reduction.outcomes, np.random.default_rng(seed)
    columns = {key: encoded(reduction.groups.table[key]) for key in keys}
    sources = {
        name: np.select([own.known, own.sampled], [_KNOWN, _OBSERVED], _IMPUTED) for name, own in outcomes.items()
    }
    # The order must not depend on that of the GROUP BY's rows, which changes from run to run.
    ranks = [_ranks(column.dictionary).take(column.indices.to_numpy()) for column in columns.values()]
    kind, member = group([*sources.values(), reduction.cell_of_group, *ranks], len(reduction.cell_of_group))
    sizes, cell = sums(kind, reduction.groups.units, len(member)).astype(np.int64), reduction.cell_of_group[member]
    categories = {
        name: np.repeat(np.where(sources[name] == _IMPUTED, OPEN, own.category)[member].astype(np.uint8), sizes)
        for name, own in outcomes.items()
    }
    plans, by_period = [], reduction.relation.register.periods
    for name, outcome in outcomes.items():
        fitted = first.of_outcome(name)
        cells, is_open = fitted.register, categories[name] == OPEN
        if not by_period:  # all periods are written
            fix = "Or give a file for each period, to impute only the latest."
            check_cells(fitted, True, "The imputed register", fix)
        # With one outcome, the open units come cell by cell.
        places: Ints | Mask = is_open
        sets = _Sets(np.arange(len(cells)), cells.unsampled, {})
        if fitted.outcomes and is_open.any():
            others = {other: categories[other][is_open] for other in fitted.outcomes.crossable(name)}
            own = np.repeat(cell.astype(np.int32), sizes)[is_open]
            number, one = group([own, *others.values()], len(own))
            places = np.flatnonzero(is_open)[stable_order(number, len(one))]
            others = {other: codes[one] for other, codes in others.items() if (codes != OPEN).any()}
            sets = _Sets(own[one], np.bincount(number).astype(np.float64), others)
        probabilities, counts = _counts(fitted, sets, random)
        runs = in_runs(counts.sum(axis=1), _SHUFFLED_AT_ONCE)
        categories[name][places] = drawn = np.concatenate([_shuffled(counts[run], random) for run in runs])
        values = None
        if outcome.values is not None:
            period = cells.periods.codes[sets.cell] if cells.periods else np.zeros(len(counts))
            values, period = (
                np.repeat(outcome.values[member], sizes),
                np.repeat(period.astype(np.int16), counts.sum(axis=1)),
            )
            values[places] = amounts(fitted.survey.bands, drawn, period, random)
        plan = Plan(
            fitted=fitted,
            of_cells=probabilities,
            values={key: column.dictionary for key, column in columns.items()},
            codes={key: column.indices.to_numpy().take(member) for key, column in columns.items()},
            cell=cell,
            source=sources[name][member],
            sizes=sizes,
            categories=categories[name],
            starts=Ranges(sizes, sizes).offsets[:-1],
            n_rows=int(cells.sizes @ cells.latest if by_period else sizes.sum()),
            amounts=values,
        )
        plans.append(plan)
    return plans


class _Sets(NamedTuple):
    """Sets of the units that need a value. A set's units share their cell, and their categories of other outcomes."""

    cell: Ints
    sizes: Floats
    others: dict[str, Ints]


def _counts(fitted: Fitted, sets: _Sets, random: np.random.Generator) -> tuple[Floats, Ints]:
    """Each cell's probabilities, and each set's whole counts. Those keep each area's totals, and the benchmarks."""
    cells, constraints = fitted.register, None
    places = sorted((cells.variables[name] for name in fitted.places), key=lambda item: -len(item.levels))
    areas, probabilities = [item.codes for item in places], fitted.multilevel.probabilities
    if period := cells.periods:  # each period's totals are kept
        areas = [*(group([period.codes, codes], len(cells))[0] for codes in areas), period.codes]
    if cells.benchmarks and fitted.raking and fitted.project.estimator == "benchmarked":
        constraints = Constraints(cells, cells.benchmarks)
        raked = CellSums(cells, fitted.model).tilted(fitted.multilevel, fitted.raking)[0]
        probabilities, classes = divide(raked, cells.unsampled[:, None]), constraints.class_of_cell
        areas = [*(group([classes, codes], len(cells))[0] for codes in areas), classes]
    areas, expected = [codes[sets.cell] for codes in areas], sets.sizes[:, None] * probabilities[sets.cell]
    if sets.others:
        expected = given_the_others(fitted, expected, sets.cell, sets.others, areas[0] if areas else 0 * sets.cell)
    counts = round_counts(expected, areas, random)
    return probabilities, meet_benchmarks(
        counts, expected, constraints.at(sets.cell), random
    ) if constraints else counts


def _ranks(values: pa.Array) -> Ints:
    return pa.compute.rank(values, tiebreaker="first").to_numpy().astype(np.int64)


def _shuffled(counts: Ints, random: np.random.Generator) -> Ints:
    """The categories of the cells' units, by one sort of numbers made of the cell, random bits and the category."""
    cell, category = np.nonzero(counts)
    keys = np.repeat(cell << 39 | category, counts[cell, category])
    keys |= random.integers(2**32, size=len(keys)) << 7
    keys.sort()
    return (keys & 127).astype(np.uint8)
