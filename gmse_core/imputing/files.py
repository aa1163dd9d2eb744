"""Write the register's own columns, and ours beside them, into a file of any format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from gmse_core.arrays import Ints
from gmse_core.cells.query import RowKeys
from gmse_core.errors import GmseError
from gmse_core.imputing.dealing import CHANGED, Dealer
from gmse_core.imputing.formats.delimited import write_csv
from gmse_core.imputing.formats.labelled import write_labelled
from gmse_core.imputing.formats.output import FILE_FORMATS, Output, Portion
from gmse_core.imputing.formats.parquet import write_parquet
from gmse_core.imputing.formats.texts import with_times
from gmse_core.imputing.plan import SOURCES, Plan
from gmse_core.progress import Progress
from gmse_core.register.originals import Contents, Original
from gmse_core.register.source import Column, Workspace
from gmse_core.text import NUMBER, folded, tidy

_BATCH_VALUES = 6_000_000


def write_file(
    space: Workspace,
    rows: RowKeys,
    plans: Sequence[Plan],
    file: BinaryIO,
    form: str,
    probabilities: bool,
    progress: Progress,
) -> None:
    """What the format cannot hold is recorded in the workspace's `losses`."""
    register, project, program = rows.relation.register, plans[0].fitted.project, FILE_FORMATS[form].program
    assert register.contents is not None
    contents = register.contents()
    own = [item if program and item.program == program else with_times(item, space.losses) for item in contents.columns]
    parts, added = [], []
    for plan in plans:
        outcome = rows.relation.columns[project.column_of(plan.fitted.project.outcome)][1]
        codes = _outcome_codes(plan, outcome) if program else None
        parts.append(
            _Part(plan, pa.array(codes or plan.fitted.cells.categories), probabilities and plan.amounts is None)
        )
        added += _added_columns(plan, parts[-1].categories.type, outcome, parts[-1].with_probabilities)
    names = column_names([column.name for column in own], [column.name for column in added], space)
    portions = _portions(space, rows, parts, replace(contents, columns=own), len(names), progress)
    output = Output(form, [*own, *added], names, len(own), contents, portions, space.losses)
    if program:
        write_labelled(output, file, space.folder)
    elif form == "csv":
        write_csv(output, file, register.separator, contents.decimal or project.decimal or ".")
    else:
        write_parquet(output, file)


def added_names(plan: Plan, probabilities: bool) -> list[str]:
    endings = ["imputed", "source", *[f"p_{category}" for category in plan.fitted.cells.categories] * probabilities]
    return [f"{plan.fitted.project.outcome}_{ending}" for ending in endings]


def column_names(own: Sequence[str], added: Sequence[str], space: Workspace) -> list[str]:
    """The register's columns, then ours. One of its own that repeats a name, or has one of ours, gets another."""
    ours, taken, names = set(map(folded, added)), set(map(folded, chain(own, added))), dict[str, None]()
    for position, name in enumerate(own):
        new = name or f"column_{position + 1}"
        if not name or name in names or folded(name) in ours:
            while folded(new) in taken:
                new += "_before"
            taken.add(folded(new))
            what = f"own column '{name}'" if name else f"column {position + 1}, which has no name,"
            space.losses.add(f"The register's {what} is written as '{new}'.")
        names[new] = None
    return [*names, *added]


def _outcome_codes(plan: Plan, outcome: Column) -> list[float] | None:
    """Each category's code, if the outcome is a column of numbers whose own labels name the categories."""
    project = plan.fitted.project
    if not outcome.is_number or project.codebook is not None or project.outcome in project.recodes:
        return None
    codes = {tidy(label): code for code, label in outcome.labels.items()}
    codes |= {f"{tidy(label)} ({code})": code for code, label in outcome.labels.items()}
    found = [codes.get(category, category) for category in plan.fitted.cells.categories]
    return list(map(float, found)) if all(NUMBER.fullmatch(code) and "," not in code for code in found) else None


def _added_columns(plan: Plan, kind: pa.DataType, outcome: Column, probabilities: bool) -> list[Original]:
    fitted, (imputed, source, *others) = plan.fitted, added_names(plan, probabilities)
    title = fitted.label(fitted.project.outcome)
    labels = {
        float(code): label for code, label in outcome.labels.items() if kind != pa.string() and NUMBER.match(code)
    }
    if plan.amounts is not None:
        labels = {}
    stored = pa.dictionary(pa.int8(), kind) if plan.amounts is None else pa.float64()
    return [
        Original(pa.field(imputed, stored), title=f"{title}, imputed", labels=labels),
        Original(pa.field(source, pa.dictionary(pa.int8(), pa.string())), title=f"{title}: source of the value"),
        *(
            Original(pa.field(name, pa.float64()), title=f"Probability of {category}")
            for name, category in zip(others, fitted.cells.categories, strict=False)
        ),
    ]


@dataclass
class _Stream:
    """Hands out the rows of batches in other portions."""

    batches: Iterator[pa.RecordBatch]
    rest: pa.RecordBatch | None = None

    def take(self, size: int) -> pa.Table:
        parts = []
        while size:
            self.rest = self.rest or next(self.batches, None)
            if self.rest is None:
                raise GmseError(CHANGED)
            parts.append(self.rest.slice(0, size))
            self.rest, size = self.rest.slice(len(parts[-1])), size - len(parts[-1])
        return pa.Table.from_batches(parts)


@dataclass(frozen=True)
class _Part:
    """The columns of one outcome."""

    plan: Plan
    categories: pa.Array
    with_probabilities: bool

    def columns(self, kind: Ints, unit: Ints) -> list[pa.Array]:
        plan, category = self.plan, self.plan.categories.take(unit).view(np.int8)
        if plan.amounts is None:
            value = pa.DictionaryArray.from_arrays(category, self.categories, safe=False)
        else:
            value = pa.array(plan.amounts.take(unit))
        source = pa.DictionaryArray.from_arrays(plan.source.take(kind).astype(np.int8), pa.array(SOURCES), safe=False)
        more = np.ascontiguousarray(plan.probabilities(kind, category).T) if self.with_probabilities else ()
        return [value, source, *map(pa.array, more)]


def _portions(
    space: Workspace, rows: RowKeys, parts: Sequence[_Part], contents: Contents, width: int, progress: Progress
) -> Iterator[Portion]:
    """Some rows at a time: their values in the register's columns, and in ours."""
    dealer, done, total = Dealer(parts[0].plan), 0, parts[0].plan.n_rows
    stream = _Stream(contents.streamed) if contents.streamed else None
    needed = {*rows.names.values(), *(column.sql for column in contents.columns)}
    selected = [column.sql for column in rows.relation.register.columns if column.sql in needed]
    for batch in space.stream(rows.select(selected, ordered=True), min(500_000, _BATCH_VALUES // width + 1)):
        kind, unit = dealer.deal({key: batch[name] for key, name in rows.names.items()})
        streamed = iter(stream.take(len(batch)).columns if stream else ())
        columns = []
        for column in contents.columns:
            if column.values is not None:
                columns.append(column.values.slice(done, len(batch)))
            else:
                columns.append(batch[column.sql].cast(column.arrow.type) if column.sql else next(streamed))
        yield [*columns, *(column for part in parts for column in part.columns(kind, unit))]
        done += len(batch)
        progress(done / total, "Writing the register")
    if done != total:
        raise GmseError(CHANGED)
