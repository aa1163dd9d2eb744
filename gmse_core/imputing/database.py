"""Write the imputed register as a new table of its own database. Only the plan is sent there, and no row comes back."""

import numpy as np
import pyarrow as pa

from gmse_core.cells.query import RowKeys
from gmse_core.imputing.plan import SOURCES, Plan
from gmse_core.register.source import Remote, Source


def write_table(
    register: Source, remote: Remote, rows: RowKeys, plan: Plan, names: list[str], target: str, seed: int
) -> None:
    """Each kind's rows are numbered in a seeded random order, and each of its categories gets a range of numbers."""
    kind, category, count = plan.counts()
    last = count.cumsum() - plan.starts[kind]
    columns = {f"plan_{key}": values.take(plan.codes[key][kind]) for key, values in plan.values.items()}
    added = {
        "plan_category": pa.array(plan.fitted.cells.categories).take(category),
        "plan_source": pa.array(SOURCES).take(plan.source[kind]),
    }
    if len(names) > len(register.columns) + len(added):
        probabilities = np.ascontiguousarray(plan.probabilities(kind, category).T)
        added |= {f"plan_p{number}": pa.array(values) for number, values in enumerate(probabilities)}
    sent = remote.send(pa.table(columns | added | {"plan_before": last - count, "plan_last": last}))

    own = [remote.original.format(column.sql) for column in register.columns]
    shuffled = remote.shuffled.format(seed=seed, columns=", ".join(own))
    keys = ", ".join(rows.names.values())
    numbered = (
        f"SELECT keyed.*, row_number() OVER (PARTITION BY {keys} ORDER BY {shuffled}) AS turn "
        f"FROM ({rows.select(own, ordered=False)}) AS keyed"
    )
    same = " AND ".join(remote.same.format(name, f"plan_{key}") for key, name in rows.names.items())
    remote.create(
        f"SELECT {', '.join([*own, *added])} FROM ({numbered}) AS numbered JOIN {sent} "
        f"ON {same} AND turn > plan_before AND turn <= plan_last",
        names,
        target,
        len(plan.categories),
    )
