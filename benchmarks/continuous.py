"""A register with a continuous covariate, where every unit is a cell of its own."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import gmse_core
from benchmarks.measure import in_new_process, median_seconds, peak_megabytes, print_markdown, timed
from gmse_core import demo

KEYS = demo.definition()["project"] | {"domains": ["province"], "area": "province", "imputed": None}
KEYS["covariates"] = [*KEYS["covariates"], "income"]


def ours(path: Path) -> list[float]:
    opening, engine = timed(lambda: gmse_core.fit(path, **KEYS, numeric=["income"]))
    memory, banded = (
        peak_megabytes(),
        gmse_core.fit(path, **KEYS, recodes={"income": {"bands": [13e3, 19e3, 26e3, 36e3]}}),
    )
    questions = ((engine, None), (banded, None), (engine, {"income": {"min": 21_000}}))
    return [
        opening,
        memory,
        *(1000 * median_seconds(partial(item.estimate, "province", where), 7) for item, where in questions),
    ]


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
            found, plain = in_new_process(ours, path), in_new_process(baseline, path)
            times = [f"{milliseconds:,.0f} ms" for milliseconds in found[2:]]
            rows.append([f"{units:,}", *("{:.1f} s, {:,.0f} MB".format(*item) for item in (found, plain)), *times])
    print_markdown(["units", "open", "a plain fit", "province table", "banded", "filtered on the number"], rows)


if __name__ == "__main__":
    main()
