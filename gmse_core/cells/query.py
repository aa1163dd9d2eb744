"""The one GROUP BY. It groups on raw values; they are interpreted afterwards, once for each distinct one.

The same SQL runs in DuckDB, PostgreSQL and Spark, which differ only in what they call a double.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gmse_core.cells.coding import Coding
from gmse_core.cells.groups import (
    ABSENT,
    BELOW_ONE,
    EXAMPLES,
    LISTED,
    NOT_A_NUMBER,
    OUT_OF_RANGE,
    VALID,
    ZERO,
    Groups,
    encode,
)
from gmse_core.cells.probabilities import probability_key, probability_state
from gmse_core.cells.relation import Relation, known_value
from gmse_core.errors import GmseError
from gmse_core.progress import Progress
from gmse_core.project.settings import Project
from gmse_core.register.numbers import number_sql
from gmse_core.register.source import Column, Workspace
from gmse_core.register.unlinked import FILE


def group_register(
    space: Workspace,
    relation: Relation,
    project: Project,
    codings: Mapping[str, Coding],
    with_examples: bool,
    with_lists: bool,
    progress: Progress,
) -> Groups:
    """Run the GROUP BY. Row numbers cost time, so they are asked for only once a problem is known.

    `with_lists` lists the numbers of each group's units, instead of grouping by them.
    """
    register = relation.register
    sql, columns = _group_by(space, relation, project, codings, with_examples, with_lists)
    table = register.remote.query(sql) if register.remote else space.query(sql, progress if register.large else None)
    if with_lists:  # DuckDB's threads keep twice the lists' memory until they end
        space.connection.execute("SET threads = 1; RESET threads")
    coded = {columns[name].sql: coding for name, coding in codings.items()}
    if any(table[key].null_count for key in coded):  # a text that no dictionary listed
        return group_register(space, relation, project, {}, with_examples, with_lists, progress)
    if project.count:
        table = table.filter(pc.greater(table["units"], pa.scalar(0)))
    if table.num_rows == 0:
        raise GmseError(f"There are no data rows in {register.name}. Export the register again.")
    return Groups(encode(table, coded), columns, table["units"].to_numpy().astype(np.float64), is_linked=project.linked)


@dataclass(frozen=True)
class RowKeys:
    """The keys of the GROUP BY that decide a row's cell and its outcome, for each row."""

    relation: Relation
    values: dict[str, str]
    keys: dict[str, str]

    @property
    def names(self) -> dict[str, str]:
        """Each key's column in `select`. One that is a column of the register is not returned twice."""
        own = {column.sql for column in self.relation.register.columns if not self.relation.register.remote}
        return {key: self.values[sql] if self.values.get(sql) in own else key for key, sql in self.keys.items()}

    def select(self, columns: Sequence[str], ordered: bool) -> str:
        """With these columns of the register. A join may change the order of the rows, unless they are `ordered`."""
        numbered = ordered and bool(self.relation.join)
        inner = ", ".join([*columns, _listed(self.values), *["data_row"] * numbered])
        outer = ", ".join(
            [*columns, *(f"{self.keys[key]} AS {key}" for key, name in self.names.items() if key == name)]
        )
        return (
            f"SELECT {outer} FROM (SELECT {inner} FROM {self.relation.sql(numbered)}) AS parsed"
            + " ORDER BY data_row" * numbered
        )


def row_keys(space: Workspace, relation: Relation, project: Project) -> RowKeys:
    values, keys, columns = _keys(space, relation, project, {})
    roles: set[str | None] = {*project.variables}
    for own in map(project.of, project.outcomes):
        roles |= {own.outcome, known_value(own.outcome), own.sample, own.known, own.known and own.imputed_column}
    needless = {column.sql for name, column in columns.items() if name not in roles}
    return RowKeys(relation, values, {key: sql for key, sql in keys.items() if key not in needless})


def number_in(space: Workspace, relation: Relation, project: Project, name: str, **options: bool) -> str:
    source, column = relation.columns[name]
    return number_sql(space, source, column, project.decimal, project.missing_in(name) or (), **options)


def _keys(
    space: Workspace, relation: Relation, project: Project, codings: Mapping[str, Coding]
) -> tuple[dict[str, str], dict[str, str], dict[str, Column]]:
    """The values of each row, the keys that are made of them, and the columns of the result that hold those."""
    values, keys, columns = dict[str, str](), dict[str, str](), dict[str, Column]()
    nan = f"CAST('NaN' AS {relation.register.double})"
    for name in (*project.grouped, *filter(relation.columns.__contains__, map(known_value, project.outcomes))):
        key, column = f"key_{len(columns)}", relation.columns[project.column_of(name)][1]
        columns[name] = replace(column, sql=key)
        is_number = project.is_number(name)
        values[f"raw_{key}"] = number_in(space, relation, project, project.column_of(name)) if is_number else column.sql
        keys[key] = (
            codings[name].position(f"raw_{key}")
            if name in codings
            else _banded(f"raw_{key}", project.recode(name).bands, nan)
        )
    if relation.join or not relation.is_linked:
        values["in_sample"] = keys["in_sample"] = "in_sample"
    if not relation.is_linked:
        values[FILE.sql], keys[FILE.sql], columns[FILE.name] = FILE.sql, FILE.sql, FILE
    return values, keys, columns


def _group_by(
    space: Workspace,
    relation: Relation,
    project: Project,
    codings: Mapping[str, Coding],
    with_examples: bool,
    with_lists: bool,
) -> tuple[str, dict[str, Column]]:
    """The query, and the columns of its result that hold the variables and roles."""
    nan, number = f"CAST('NaN' AS {relation.register.double})", partial(number_in, space, relation, project)
    # An inner SELECT gives the `values` of each row, so that its numbers are parsed once. The outer one groups.
    (values, keys, columns), totals = _keys(space, relation, project, codings), {"units": "count(*)"}
    is_answered = " OR ".join(f"raw_{columns[name].sql} IS NOT NULL" for name in project.outcomes)
    # Outside the sample the design does not count, and would only multiply the groups.
    for name in filter(None, {project.stratum, project.psu} - {*project.variables, project.sample, project.cluster}):
        key = columns[name].sql
        keys[key] = f"CASE WHEN {is_answered} THEN {keys[key]} END"

    times = ""
    if project.count:
        values["n"] = number(project.count)
        whole = "n >= 0 AND n < 1e12" + " AND n = floor(n)" * project.linked
        keys["count_state"] = _state("n", whole, nan)
        # A row with a bad count stands for one unit, so that its problem counts rows.
        times = f"(CASE WHEN {whole} THEN n ELSE 1 END) * "
        totals["units"] = f"sum({times}1)"
    if project.inclusion_probability:
        values["p"] = number(project.inclusion_probability, percent=project.percent, keep_nan=True, exact=False)
    elif project.weight:
        values["w"] = number(project.weight, exact=False)
        values["p"] = f"1 / nullif({values['w']}, 0)"
    if "p" in values:
        source, column = relation.columns[project.inclusion_probability or project.weight or ""]
        state = _state("p", "p > 0 AND p <= 1", nan, ABSENT if column.is_number else NOT_A_NUMBER)
        if source.periods and not source.remote:  # stacking has parsed the files, and made their texts infinite
            state = f"CASE WHEN isinf({'w' if 'w' in values else 'p'}) THEN {NOT_A_NUMBER} ELSE {state} END"
        # Files give unsampled units a weight of 0, and calibration gives some sampled ones less than 1.
        of_weight = f"CASE WHEN w = 0 THEN {ZERO} WHEN w > 0 AND w < 1 THEN {BELOW_ONE} ELSE {state} END"
        keys["pi_state"] = of_weight if project.weight else state
        # Only sampled units' weights count, and leaving the others out saves time.
        weight = f"(CASE WHEN {is_answered} THEN 1 / nullif(p, 0) END)"
        totals |= {f"pi_{power}": f"sum({times}{' * '.join(['p'] * power)})" for power in (1, 2)}
        totals |= {f"weight_{power}": f"sum({times}{' * '.join([weight] * power)})" for power in (1, 2, 3)}
    for position, own in enumerate(map(project.of, project.outcomes)):
        if names := [probability_key(position, index) for index in range(len(own.probability_columns))]:
            for name, column_name in zip(names, own.probability_columns.values(), strict=True):
                values[name], totals[f"sum_{name}"] = number(column_name, exact=False), f"sum({times}{name})"
            keys[probability_key(position)] = probability_state(names)
    if with_examples:
        values["data_row"], totals["examples"] = "data_row", f"min(data_row, {EXAMPLES})"
    if with_lists:
        listed: dict[str, str] = {key: key for key in ("p", "data_row") if key in values}
        for key in (columns[name].sql for name in project.numeric_variables):
            listed[key], keys[key] = f"raw_{key}", f"isfinite(raw_{key})"
        totals = {"units": totals["units"]} | {LISTED + key: f"list({sql})" for key, sql in listed.items()}

    rows = f"SELECT {_listed(values)} FROM {relation.sql(with_examples)}"
    positions = ", ".join(str(position + 1) for position in range(len(keys)))
    return f"SELECT {_listed(keys | totals)} FROM ({rows}) AS parsed GROUP BY {positions}", columns


def _listed(expressions: dict[str, str]) -> str:
    return ", ".join(f"{sql} AS {name}" for name, sql in expressions.items())


def _state(value: str, valid: str, nan: str, if_nan: int = NOT_A_NUMBER) -> str:
    return (
        f"CASE WHEN {valid} THEN {VALID} WHEN {value} IS NULL THEN {ABSENT} "
        f"WHEN {value} = {nan} THEN {if_nan} ELSE {OUT_OF_RANGE} END"
    )


def _banded(value: str, breaks: tuple[float, ...], nan: str) -> str:
    """The number of a value's band. Banding before the GROUP BY keeps the cells few."""
    if not breaks:
        return value
    bands = " ".join(f"WHEN {value} < {limit:.17e} THEN {position}" for position, limit in enumerate(breaks))
    return f"CASE WHEN {value} IS NULL THEN NULL WHEN abs({value}) > 1e308 THEN {nan} {bands} ELSE {len(breaks)} END"
