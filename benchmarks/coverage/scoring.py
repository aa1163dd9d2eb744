"""Set tables beside the true values, over many replicates."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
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
# The largest CV that the default rule releases without a warning.
RELEASED = 0.165


@dataclass(frozen=True)
class Score:
    coverage: float
    papers_coverage: float  # of θ̂ ± 1.96 √gmse
    ratio: float  # summed gmse_full over summed squared error
    median_ratio: float  # the median replicate's gmse_full over the mean squared error
    alarms: float  # the share of tables in which the model check warned
    squared_error: float
    over_direct: float  # the squared error over the direct estimate's, in the cells that have one
    released: float  # how many cells of a table have a CV that passes the release rule
    released_coverage: float
    zeros_missed: float  # the share of true zeros that lie under their lower limit


def _tally(replicate: Replicate, seed: int) -> list[tuple[Any, list[float]]]:
    lines = []
    with threadpool_limits(1):
        for line, table, truth in replicate(seed):
            square = (table["difference" if "difference" in table else "estimate"] - truth) ** 2
            covered = (table["ci_low"] - 1e-9 <= truth) & (truth <= table["ci_high"] + 1e-9)
            papers = square <= 1.96**2 * table["gmse"]
            released, zero = table.get("cv_full", square * np.nan) <= RELEASED, truth == 0
            alarm = table["check_failed"].any() if "check_failed" in table else np.nan
            direct = (table.get("direct", square * np.nan) - truth) ** 2
            sums = [table["gmse_full"].sum(), square.sum(), square[direct.notna()].sum(), direct.sum()]
            counts = [item.sum() for item in (released, released & covered, zero, zero & ~covered)]
            lines.append((line, [covered.mean(), papers.mean(), alarm, *sums, *counts]))
    return lines


def study(replicate: Replicate, replicates: int, mapper: Any = map) -> dict[Any, Score]:
    tallies = defaultdict(list)
    for lines in mapper(partial(_tally, replicate), range(replicates)):
        for line, tally in lines:
            tallies[line].append(tally)
    scores = {}
    for line, rows in tallies.items():
        coverage, papers, alarms, stated, real, beside, direct, released, held, zeros, missed = np.mean(rows, axis=0)
        errors = stated / real, np.median(rows, axis=0)[3] / real, alarms, real, beside / (direct or np.nan)
        scores[line] = Score(
            coverage, papers, *errors, released, held / (released or np.nan), missed / (zeros or np.nan)
        )
    return scores


def released_coverage(scores: Sequence[Score]) -> float:
    """The coverage of all their released cells together."""
    held = sum(score.released * score.released_coverage for score in scores if score.released)
    return held / (sum(score.released for score in scores) or np.nan)


def fit_sample(register: pd.DataFrame, outcome: Any, sampled: Any, **keys: Any) -> gmse_core.Engine:
    return gmse_core.fit(register.assign(y=outcome, s=sampled), outcome="y", sample="s", **keys)


def true_totals(table: pd.DataFrame, register: pd.DataFrame, outcome: Any, by: list[str]) -> Floats:
    counts = register.assign(category=outcome).groupby([*by, "category"], observed=True).size().reset_index(name="true")
    keys = [*by, "category"]
    return table[keys].merge(counts.astype(dict.fromkeys(keys, str)), how="left")["true"].fillna(0).to_numpy()
