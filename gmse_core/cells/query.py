"""The one GROUP BY. It groups on raw values; they are interpreted afterwards, once for each distinct one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.errors import DataError, GmseError, Problem, counted
from gmse_core.project.settings import Project
from gmse_core.register.source import Column, Source, Workspace
from gmse_core.text import level_text

# What a group's inclusion probabilities are like. It is a key of the GROUP BY, so faults keep their rows.
VALID, ABSENT, NOT_A_NUMBER, OUT_OF_RANGE = range(4)
_EXAMPLES = 3


@dataclass
class Groups:
    """The result of the GROUP BY, with the problems and notices found while it is interpreted."""

    table: pa.Table
    columns: Mapping[str, Column]
    units: Floats
    problems: list[Problem] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def numbers(self, name: str) -> Floats:
        return self.table[name].cast(pa.float64(), safe=False).to_numpy()

    def distinct(self, name: str) -> tuple[list[str | None], Ints]:
        """A column's distinct values as text, and which of them each group has."""
        values = self.table[self.columns[name].sql].combine_chunks()
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if pa.types.is_float32(values.type):
            values = values.cast(pa.string()).cast(pa.float64())  # so that 0.1 is not 0.100000001
        if pa.types.is_nested(values.type):
            raise GmseError(f"The column '{name}' holds lists or records. Give a column of single values.")
        encoded = pc.dictionary_encode(values, null_encoding="encode")
        return [level_text(value) for value in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()

    def report(self, where: Mask, column: str, fault: str, fix: str, noun: str = "unit") -> None:
        """Record a problem if any group has it."""
        if not where.any():
            return
        count = int(np.nansum(self.units[where]))
        rows: tuple[int, ...] = ()
        if "examples" in self.table.column_names:
            examples = pc.list_flatten(self.table["examples"].filter(pa.array(where))).to_numpy()
            rows = tuple(np.sort(examples)[:_EXAMPLES].tolist())
        self.problems.append(Problem(column, f"'{column}' {fault} for {counted(count, noun)}. {fix}", count, rows))


def find_columns(source: Source, names: tuple[str, ...]) -> dict[str, Column]:
    columns, problems = {}, []
    for name in names:
        try:
            columns[name] = source.column(name)
        except GmseError as error:
            problems.append(Problem(name, str(error)))
    if problems:
        raise DataError(problems)
    return columns


def group_register(space: Workspace, source: Source, project: Project, with_examples: bool) -> Groups:
    """Run the GROUP BY. Row numbers cost time, so they are asked for only once a problem is known."""
    columns = find_columns(source, project.columns)
    grouped = [*project.variables, project.outcome, *filter(None, [project.sample, project.cluster])]
    keys = list(dict.fromkeys(columns[name].sql for name in grouped))
    totals = ["count(*) AS units"]
    if project.inclusion_probability:
        column = columns[project.inclusion_probability]
        value = _number(column)
        keys.append(
            f"CASE WHEN {value} > 0 AND {value} <= 1 THEN {VALID} WHEN {_is_absent(column)} THEN {ABSENT} "
            f"WHEN {value} IS NULL THEN {NOT_A_NUMBER} ELSE {OUT_OF_RANGE} END AS pi_state"
        )
        weight = f"(CASE WHEN {value} > 0 THEN 1 / {value} END)"
        totals += [f"sum({value}) AS pi_sum", f"sum({weight}) AS weight_1"]
        totals += [f"sum({weight} * {weight}) AS weight_2", f"sum({weight} * {weight} * {weight}) AS weight_3"]
    relation = source.relation
    if with_examples:
        relation = f"(SELECT *, row_number() OVER () AS data_row FROM {relation})"
        totals.append(f"min(data_row, {_EXAMPLES}) AS examples")
    table = space.query(f"SELECT {', '.join(keys + totals)} FROM {relation} GROUP BY ALL")
    if table.num_rows == 0:
        raise GmseError(f"There are no data rows in {source.name}. Export the register again.")
    return Groups(table, columns, table["units"].to_numpy().astype(np.float64))


def _number(column: Column) -> str:
    if column.is_number:
        return f"CAST({column.sql} AS DOUBLE)"
    return f"TRY_CAST(replace(CAST({column.sql} AS VARCHAR), ',', '.') AS DOUBLE)"


def _is_absent(column: Column) -> str:
    if column.is_number:
        return f"({column.sql} IS NULL OR isnan({_number(column)}))"
    return f"coalesce(upper(trim(CAST({column.sql} AS VARCHAR))), '') IN ('', 'NA', 'NAN', '.')"
