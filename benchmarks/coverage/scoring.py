"""Set tables beside the true values, over many replicates."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import gmse_core
from gmse_core.arrays import Floats

# A replicate yields, for each line of the study, a table of estimates and the true values in its order.
Outcome = tuple[Any, pd.DataFrame, Floats]
Replicate = Callable[[int], Iterator[Outcome]]


@dataclass(frozen=True)
class Score:
    coverage: float
    published_coverage: float
    ratio: float  # summed gmse_full over summed squared error
    median_ratio: float  # the median replicate's gmse_full over the mean squared error
    alarms: float  # the share of tables in which the model check warned
    squared_error: float
    over_direct: float  # the squared error over the direct estimate's, in the cells that have one


def _tally(replicate: Replicate, seed: int) -> list[tuple[Any, list[float]]]:
    lines = []
    with threadpool_limits(1):
        for line, table, truth in replicate(seed):
            square = (table["difference" if "difference" in table else "estimate"] - truth) ** 2
            covered = (table["ci_low"] - 1e-9 <= truth) & (truth <= table["ci_high"] + 1e-9)
            published = square <= 1.96**2 * table["gmse"]
            alarm = table["check_failed"].any() if "check_failed" in table else np.nan
            direct = (table.get("direct", square * np.nan) - truth) ** 2
            sums = [table["gmse_full"].sum(), square.sum(), square[direct.notna()].sum(), direct.sum()]
            lines.append((line, [covered.mean(), published.mean(), alarm, *sums]))
    return lines


def study(replicate: Replicate, replicates: int, mapper: Any = map) -> dict[Any, Score]:
    tallies = defaultdict(list)
    for lines in mapper(partial(_tally, replicate), range(replicates)):
        for line, tally in lines:
            tallies[line].append(tally)
    scores = {}
    for line, rows in tallies.items():
        coverage, published, alarms, stated, real, beside, direct = np.mean(rows, axis=0)
        median = np.median(rows, axis=0)[3] / real
        scores[line] = Score(coverage, published, stated / real, median, alarms, real, beside / (direct or np.nan))
    return scores


def fit_sample(register: pd.DataFrame, outcome: Any, sampled: Any, **keys: Any) -> gmse_core.Engine:
    return gmse_core.fit(register.assign(y=outcome, s=sampled), outcome="y", sample="s", **keys)


def true_totals(table: pd.DataFrame, register: pd.DataFrame, outcome: Any, by: list[str]) -> Floats:
    counts = register.assign(category=outcome).groupby([*by, "category"], observed=True).size().reset_index(name="true")
    keys = [*by, "category"]
    return table[keys].merge(counts.astype(dict.fromkeys(keys, str)), how="left")["true"].fillna(0).to_numpy()
