"""Resampling on cells, beside a loop of scikit-learn fits on units."""

import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import gmse_core
from benchmarks.measure import median_seconds, print_markdown, reference, timed
from benchmarks.reproduce import KEYS, simulated_engine
from gmse_core import demo

_BASELINE_FITS = 5


def seconds_per_unit_level_fit(register: pd.DataFrame) -> float:
    x = pd.get_dummies(register[KEYS["covariates"]], drop_first=True, dtype=float).to_numpy()
    y, sample = pd.factorize(register["education"])[0], np.flatnonzero(register["sampled"])
    random = np.random.default_rng(0)

    def replicate() -> None:
        rows = random.choice(sample, len(sample))
        with warnings.catch_warnings(action="ignore"):
            LogisticRegression(solver="newton-cholesky", C=1e8, tol=1e-10).fit(x[rows], y[rows]).predict_proba(x).sum(
                axis=0
            )

    return median_seconds(replicate, _BASELINE_FITS)


def main() -> None:
    istat, simulated = gmse_core.load(reference("istat_education.toml")), simulated_engine(500_000)
    bootstrap = median_seconds(lambda: istat.validate("bootstrap", replicates=1_000), 3)
    run = istat.resample("bootstrap")
    new_domain = timed(lambda: run.validate("province"))[0]
    monte_carlo = timed(lambda: simulated.validate("monte-carlo", replicates=10_000))[0]
    real = seconds_per_unit_level_fit(pd.read_parquet(reference("istat_education.parquet")))
    large = seconds_per_unit_level_fit(demo.simulate(500_000, 1))
    rows = [
        ("1,000 bootstrap replicates, the paper's register", f"{bootstrap:.1f} s", f"{1_000 * real:,.0f} s"),
        ("the province table from those replicates", f"{new_domain:.1f} s", ""),
        ("100 × 100 Monte Carlo, 500,000 units", f"{monte_carlo:.0f} s", f"{10_000 * large:,.0f} s"),
    ]
    print_markdown(["work", "engine", f"unit-level fits (scaled up from {_BASELINE_FITS})"], rows)


if __name__ == "__main__":
    main()
