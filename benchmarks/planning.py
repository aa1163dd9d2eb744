"""Plans for Saber's table by department, against the CVs of samples that really have the planned size.

Run as `python -m benchmarks.planning`. Each line is the mean of three samples.
"""

import numpy as np
import pandas as pd

from benchmarks.coverage.populations import ESTIMATORS, POPULATIONS
from gmse_core.table import TablePlan

BY, TODAY, LARGER, TARGET = "department", 3_000, (10_000, 30_000), 0.2


def main() -> None:
    population, rows = POPULATIONS["saber"], []
    for seed in range(3):
        engines = {size: population.fit(population.sample(seed, size)) for size in (TODAY, *LARGER)}
        for estimator in ESTIMATORS:
            plan = TablePlan.of(engines[TODAY].plan(BY, estimator=estimator), TARGET)
            cases = [(f"{size:6,}", size, engine) for size, engine in engines.items()]
            if np.isfinite(size := plan.sample_needed):
                cases.append(("for nine in ten", int(size), population.fit(population.sample(seed, int(size)))))
            for case, size, engine in cases:
                real = (engine.estimate(BY, estimator=estimator)["cv_full"] <= TARGET).sum()
                rows.append((estimator, case, size, len(plan.cells), plan.n_met(np.array([size]))[0], real))
    table = pd.DataFrame(rows, columns=["estimator", "case", "sample", "cells", "planned to meet", "really meet"])
    print(table.groupby(["estimator", "case"]).mean().round().to_string())


if __name__ == "__main__":
    main()
