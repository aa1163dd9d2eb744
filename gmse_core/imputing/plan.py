"""Which categories the rows of each kind get. Rows are of one *kind* if they agree on all that the plan depends on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gmse_core.arrays import Floats, Ints, Ranges, divide, group, in_runs, sums
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.cells.build import Reduction
from gmse_core.cells.groups import encoded
from gmse_core.imputing.amounts import amounts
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
        """Of the latest period. Kinds are in the order of their source, so each source's units are one stretch."""
        names, is_latest = self.fitted.register.categories, self.fitted.register.latest[self.cell]
        units = self.categories if is_latest.all() else self.categories[np.repeat(is_latest, self.sizes)]
        if self.amounts is not None:
            names, units = (self.fitted.project.outcome,), np.zeros_like(units)
        parts = np.split(
            units, np.cumsum(sums(self.source, self.sizes * is_latest, len(SOURCES))[:-1]).astype(np.int64)
        )
        counts = ([np.count_nonzero(part == code) for code in range(len(names))] for part in parts)
        table = pd.DataFrame(dict(zip(SOURCES, counts, strict=True)))
        return pd.DataFrame({"category": names, **table, "total": table.sum(axis=1)})


def make_plan(fitted: Fitted, reduction: Reduction, keys: list[str], seed: int) -> Plan:
    cells, outcome, random = fitted.register, reduction.outcome, np.random.default_rng(seed)
    if not reduction.relation.register.periods:  # all periods are written
        check_cells(fitted, True, "The imputed register", "Or give a file for each period, to impute only the latest.")
    columns = {key: encoded(reduction.groups.table[key]) for key in keys}
    source = np.select([outcome.known, outcome.sampled], [_KNOWN, _OBSERVED], _IMPUTED)
    # The order must not depend on that of the GROUP BY's rows, which changes from run to run.
    ranks = [_ranks(column.dictionary).take(column.indices.to_numpy()) for column in columns.values()]
    kind, member = group([source, reduction.cell_of_group, *ranks], len(source))
    source, sizes = source[member], sums(kind, reduction.groups.units, len(member)).astype(np.int64)

    places = sorted((cells.variables[name] for name in fitted.places), key=lambda item: -len(item.levels))
    areas, probabilities = [item.codes for item in places], fitted.multilevel.probabilities
    if period := cells.periods:  # each period's totals are kept
        areas = [*(group([period.codes, codes], len(cells))[0] for codes in areas), period.codes]
    if cells.benchmarks and fitted.raking and fitted.project.estimator == "benchmarked":
        constraints = Constraints(cells, cells.benchmarks)
        expected = CellSums(cells, fitted.model).tilted(fitted.multilevel, fitted.raking)[0]
        probabilities = divide(expected, cells.unsampled[:, None])
        within = [group([constraints.class_of_cell, codes], len(cells))[0] for codes in areas]
        counts = round_counts(expected, [*within, constraints.class_of_cell], random)
        counts = meet_benchmarks(counts, expected, constraints, random)
    else:
        counts = round_counts(cells.unsampled[:, None] * probabilities, areas, random)
    given = source != _IMPUTED
    kept = np.repeat(outcome.category[member[given]].astype(np.uint8), sizes[given])
    drawn = [_shuffled(counts[run], random) for run in in_runs(counts.sum(axis=1), _SHUFFLED_AT_ONCE)]
    values = None
    if outcome.values is not None:
        of_unit = np.repeat((period.codes if period else np.zeros(len(cells))).astype(np.int16), counts.sum(axis=1))
        own = np.repeat(outcome.values[member[given]], sizes[given])
        values = np.append(own, amounts(fitted.survey.bands, np.concatenate(drawn), of_unit, random))
    return Plan(
        fitted=fitted,
        of_cells=probabilities,
        values={key: column.dictionary for key, column in columns.items()},
        codes={key: column.indices.to_numpy().take(member) for key, column in columns.items()},
        cell=reduction.cell_of_group[member],
        source=source,
        sizes=sizes,
        categories=np.concatenate([kept, *drawn]),
        starts=Ranges(sizes, sizes).offsets[:-1],
        n_rows=int(cells.sizes @ cells.latest if reduction.relation.register.periods else sizes.sum()),
        amounts=values,
    )


def _ranks(values: pa.Array) -> Ints:
    return pa.compute.rank(values, tiebreaker="first").to_numpy().astype(np.int64)


def _shuffled(counts: Ints, random: np.random.Generator) -> Ints:
    """The categories of the cells' units, by one sort of numbers made of the cell, random bits and the category."""
    cell, category = np.nonzero(counts)
    keys = np.repeat(cell << 39 | category, counts[cell, category])
    keys |= random.integers(2**32, size=len(keys)) << 7
    keys.sort()
    return (keys & 127).astype(np.uint8)
