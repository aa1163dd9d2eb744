"""A register with a continuous covariate, where every unit is a cell of its own."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import gmse_core
from benchmarks.measure import in_new_process, peak_megabytes, print_markdown, timed
from gmse_core import demo

KEYS = demo.definition()["project"] | {"domains": ["province"], "area": "province", "numeric": ["income"]}
KEYS["covariates"] = [*KEYS["covariates"], "income"]


def ours(path: Path) -> tuple[float, float, float]:
    opening, engine = timed(lambda: gmse_core.fit(path, **KEYS))
    return opening, timed(lambda: engine.estimate("province"))[0], peak_megabytes()


def baseline(path: Path) -> tuple[float, float]:
    """pandas and scikit-learn on units: a fit and its predictions, without any error."""

    def work() -> None:
        register = pd.read_parquet(path)
        x = pd.get_dummies(register[KEYS["covariates"]], drop_first=True, dtype=float)
        x["income"] = (x["income"] - x["income"].mean()) / x["income"].std()
        model = LogisticRegression(solver="newton-cholesky", C=1e8, tol=1e-10)
        model.fit(x[register["sampled"]], register.loc[register["sampled"], "education"]).predict_proba(x)

    return timed(work)[0], peak_megabytes()


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for units in (300_000, 3_000_000):
            path = Path(folder, f"{units}.parquet")
            demo.simulate(units, 1).assign(income=np.random.default_rng(1).lognormal(10, 0.6, units)).to_parquet(path)
            (opening, table, memory), plain = in_new_process(ours, path), in_new_process(baseline, path)
            rows.append(
                [
                    f"{units:,}",
                    f"{opening:.1f} s",
                    f"{table:.1f} s",
                    f"{memory:,.0f} MB",
                    "{:.1f} s, {:,.0f} MB".format(*plain),
                ]
            )
    print_markdown(["units", "open and fit", "province table", "peak memory", "plain fit, no errors"], rows)


if __name__ == "__main__":
    main()
