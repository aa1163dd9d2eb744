"""The paper's register: the engine beside a unit-by-unit transcription of the paper's algorithm."""

import statistics
from pathlib import Path

import numpy as np
import pandas as pd

import gmse_core
from benchmarks.measure import in_new_process, median_seconds, peak_megabytes, print_markdown, reference, timed
from gmse_core.arrays import Floats
from tests.support import paper

KEYS = {
    "outcome": "education",
    "covariates": ["age_class", "gender", "citizen", "education_2011"],
    "domains": ["province"],
    "area": "province",
    "sample": "sampled",
    "inclusion_probability": "inclusion_probability",
}


def ours(path: Path) -> tuple[float, float, float, Floats]:
    opening, engine = timed(lambda: gmse_core.fit(path, **KEYS))
    table = median_seconds(lambda: engine.estimate(by="province"), 200)
    return opening, peak_megabytes(), table, engine.estimate(by="province")["gmse"].to_numpy()


def literal(path: Path) -> tuple[float, float, float, Floats]:
    def open_and_fit() -> tuple[pd.DataFrame, paper.Linearised]:
        register = pd.read_parquet(path)
        return register, paper.Linearised(register, "education", KEYS["covariates"], register["inclusion_probability"])

    def province_table() -> Floats:
        gammas = pd.get_dummies(register["province"], dtype=float).to_numpy().T
        rows = [gammas @ model.f(k) for k in range(len(model.categories))]
        return np.array([np.diag(row @ model.middle @ row.T) for row in rows]).T.ravel()

    opening, (register, model) = timed(open_and_fit)
    table, gmse = timed(province_table)
    return opening, peak_megabytes(), table, gmse


def main() -> None:
    path = reference("istat_education.parquet")
    runs = [in_new_process(ours, path) for _ in range(5)]
    opening, memory, table = (statistics.median(run[part] for run in runs) for part in range(3))
    baseline = in_new_process(literal, path)
    rows = [
        ("open and fit, after imports", f"{opening:.2f} s", f"{baseline[0]:.1f} s"),
        ("peak memory", f"{memory:,.0f} MB", f"{baseline[1]:,.0f} MB"),
        ("province table, all columns", f"{table * 1000:.1f} ms", f"{baseline[2] * 1000:,.0f} ms"),
    ]
    print_markdown(["work", "engine", "unit by unit"], rows)
    print(f"\nLargest relative difference in GMSE: {np.abs(runs[0][3] / baseline[3] - 1).max():.0e}")


if __name__ == "__main__":
    main()
