"""The one GROUP BY. It groups on raw values; they are interpreted afterwards, once for each distinct one."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.cells.groups import ABSENT, EXAMPLES, NOT_A_NUMBER, OUT_OF_RANGE, VALID, Groups
from gmse_core.cells.relation import Relation
from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.numbers import number_sql
from gmse_core.register.source import Column, Workspace


def group_register(space: Workspace, relation: Relation, project: Project, with_examples: bool) -> Groups:
    """Run the GROUP BY. Row numbers cost time, so they are asked for only once a problem is known."""

    def number(name: str, percent: bool = False) -> str:
        return number_sql(space, *relation.columns[name], project.decimal, project.missing_in(name) or (), percent)

    # The inner SELECT parses each row's numbers once; the outer one groups.
    values: dict[str, str] = {}
    columns: dict[str, Column] = {}
    for name in dict.fromkeys([*project.variables, project.outcome, *filter(None, [project.sample, project.cluster])]):
        column = relation.columns[project.column_of(name)][1]
        columns[name] = replace(column, sql=f"key_{len(columns)}")
        values[columns[name].sql] = column.sql
        if name in project.numeric or project.recode(name).bands:
            values[columns[name].sql] = _banded(number(project.column_of(name)), project.recode(name).bands)
    if relation.join:
        values["in_sample"] = "in_sample"
    keys, totals, times = list(values), ["count(*) AS units"], ""

    if project.count:
        values["size"] = number(project.count)
        whole = "size >= 0 AND size = floor(size) AND size < 1e12"
        keys.append(f"{_state('size', whole)} AS count_state")
        # A row with a bad count stands for one unit, so that its problem counts rows.
        times = f"(CASE WHEN {whole} THEN size ELSE 1 END) * "
        totals = [f"sum({times}1) AS units"]
    if project.inclusion_probability:
        values["pi"] = number(project.inclusion_probability, project.percent)
    elif project.weight:
        values["pi"] = f"1 / nullif({number(project.weight)}, 0)"  # files give unsampled units a weight of 0
    if "pi" in values:
        keys.append(f"{_state('pi', 'pi > 0 AND pi <= 1')} AS pi_state")
        totals += [f"sum({times}pi) AS pi_1", f"sum({times}pi * pi) AS pi_2"]
        totals += [f"sum({times}1 / nullif({' * '.join(['pi'] * n)}, 0)) AS weight_{n}" for n in (1, 2, 3)]
    if with_examples:
        values["data_row"] = "data_row"
        totals.append(f"min(data_row, {EXAMPLES}) AS examples")

    rows = f"SELECT {', '.join(f'{sql} AS {key}' for key, sql in values.items())} FROM {relation.sql(with_examples)}"
    table = space.query(f"SELECT {', '.join(keys + totals)} FROM ({rows}) GROUP BY ALL")
    if project.count:
        table = table.filter(pc.greater(table["units"], pa.scalar(0)))
    if table.num_rows == 0:
        raise GmseError(f"There are no data rows in {relation.register.name}. Export the register again.")
    return Groups(table, columns, table["units"].to_numpy().astype(np.float64))


def _state(value: str, valid: str) -> str:
    return (
        f"CASE WHEN {valid} THEN {VALID} WHEN {value} IS NULL THEN {ABSENT} "
        f"WHEN {value} = CAST('NaN' AS DOUBLE) THEN {NOT_A_NUMBER} ELSE {OUT_OF_RANGE} END"
    )


def _banded(value: str, breaks: tuple[float, ...]) -> str:
    """The number of a value's band. Banding before the GROUP BY keeps the cells few."""
    if not breaks:
        return value
    bands = " ".join(f"WHEN x < {limit:.17e} THEN {position}" for position, limit in enumerate(breaks))
    band = f"CASE WHEN x IS NULL OR NOT isfinite(x) THEN x {bands} ELSE {len(breaks)} END"
    return f"list_transform([{value}], lambda x: {band})[1]"
