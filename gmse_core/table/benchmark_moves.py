"""How far each benchmark lies from the multilevel estimate."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gmse_core.arrays import Ints, group, one_per_row
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.domain.membership import Domains
from gmse_core.errors import GmseError, counted
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import rows_in_gaps
from gmse_core.table.estimates import Columns, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import by_column
from gmse_core.table.intervals import total_interval
from gmse_core.table.model_check import FALSE_ALARM, holm
from gmse_core.table.question import parse_question

_COLUMNS = ("category", "total", "met", "multilevel", "moved", "moved_z", "contradicted")


def benchmark_table(fitted: Fitted) -> pd.DataFrame:
    """A row for each benchmark. A variable that it is not by is blank."""
    if (benchmarks := fitted.register.benchmarks) is None:
        raise GmseError("This project has no benchmarks. Name their file with the key 'benchmarks'.")
    constraints = Constraints(fitted.register, benchmarks)
    domain, first = group(list((benchmarks.levels + 1).T), len(benchmarks.totals))
    classes = fitted.sums.on_cells(constraints.class_of_cell)
    weights = constraints.domains[first] @ one_per_row(classes, np.ones(len(classes)), len(constraints.allowed)).T
    wanted = np.zeros((len(first), len(fitted.cells.categories)))
    wanted[domain, benchmarks.category] = benchmarks.totals

    def work(rows: Ints, estimation: Estimation) -> Columns:
        # Measured along the interval, so that a small or separated total gets the room that it has there.
        interval = total_interval(estimation)
        return {"mean": interval.mean, "z": interval.quantile_of(wanted[rows])}

    question = parse_question(fitted, estimator="multilevel")
    in_gap = rows_in_gaps(fitted, weights)[:, None]  # these have no estimate to be set beside
    weights = weights.multiply(~in_gap).tocsr()
    weights.eliminate_zeros()
    found = stacked(fitted, Domains(weights.sorted_indices(), {}, None, ()), question, work)
    mean, score = (np.where(in_gap, np.nan, found[name])[domain, benchmarks.category] for name in ("mean", "z"))
    keys = {
        by_column(name, _COLUMNS): np.array([*fitted.cells.variables[name].levels, ""], dtype=object)[codes]
        for name, codes in zip(benchmarks.variables, benchmarks.levels.T, strict=True)
    }
    figures = benchmarks.published, benchmarks.totals, mean, benchmarks.totals - mean, score
    values = (
        np.take(fitted.cells.categories, benchmarks.category),
        *figures,
        holm(2 * ndtr(-np.abs(score)), FALSE_ALARM),
    )
    table = pd.DataFrame(keys | dict(zip(_COLUMNS, values, strict=True)))
    table.attrs["keys"] = list(keys)
    return table


def benchmark_notices(fitted: Fitted) -> list[str]:
    if (benchmarks := fitted.register.benchmarks) is None:
        return []
    table = benchmark_table(fitted)
    rows = table["moved_z"].abs()[table["contradicted"]].sort_values(ascending=False).index.to_numpy()
    names = Constraints(fitted.register, benchmarks).names(rows)
    notice = (
        f"The sample contradicts {counted(len(rows), 'benchmark')}: {names}. "
        "The benchmarked estimate follows them all the same, and its errors count the gap. Check their definitions."
    )
    return [notice] * bool(len(rows))
