"""Group on small numbers in place of texts, where the register can list a column's values in advance.

Comparing texts is the largest cost of a GROUP BY. DuckDB looks a text up once for each entry of a Parquet
file's dictionary, not for each row, so the numbers come almost free.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gmse_core.cells.relation import Relation
from gmse_core.project.settings import Project
from gmse_core.register.source import Workspace


@dataclass(frozen=True)
class Coding:
    values: pa.Array
    listed: str  # the same in SQL

    def position(self, text: str) -> str:
        """SQL for a text's position among the values, from 1. It is NULL for one that is not among them."""
        return f"CAST(list_position({self.listed}, CAST({text} AS VARCHAR)) AS UTINYINT)"

    def decode(self, positions: pa.ChunkedArray) -> pa.Array:
        """The texts again, as a dictionary of just those that occur."""
        index = positions.to_numpy() - 1
        occurs = np.bincount(index, minlength=len(self.values)) > 0
        renumbered = (occurs.cumsum() - 1).astype(np.int32).take(index)
        return pa.DictionaryArray.from_arrays(renumbered, self.values.filter(pa.array(occurs)), safe=False)


def find_codings(space: Workspace, relation: Relation, project: Project) -> Mapping[str, Coding]:
    """By the name of a variable or a role's column."""
    register = relation.register
    if not (register.large and register.dictionaries):
        return {}
    names = [
        name for name in project.grouped if not (project.is_number(name) or name in (project.stratum, project.psu))
    ]
    sources = {name: relation.columns[project.column_of(name)] for name in names}
    columns = {name: column for name, (source, column) in sources.items() if source is register}
    found = register.dictionaries({column.name for column in columns.values()})
    values = {name: [None, *found[column.name]] for name, column in columns.items() if column.name in found}
    return {name: Coding(pa.array(texts, pa.string()), space.constant(texts)) for name, texts in values.items()}
