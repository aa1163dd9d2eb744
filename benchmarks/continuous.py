"""A register with a continuous covariate, where every unit has a value of its own."""

import tempfile
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.linear_model import LogisticRegression

import gmse_core
from benchmarks.measure import in_new_process, median_seconds, peak_megabytes, print_markdown, timed
from gmse_core import demo

KEYS = demo.definition()["project"] | {"domains": ["province"], "area": "province", "imputed": None}
KEYS["covariates"] = [*KEYS["covariates"], "income"]
_AT_ONCE = 3_000_000
# The second cuts its band in half, which is the most work for one limit.
_LEAST = (21_000, 22_300)


def ours(path: Path) -> list[float]:
    opening, engine = timed(lambda: gmse_core.fit(path, **KEYS, numeric=["income"]))
    memory = peak_megabytes()
    banded = gmse_core.fit(path, **KEYS, recodes={"income": {"bands": [13e3, 19e3, 26e3, 36e3]}})
    questions = ((engine, None), (banded, None), *((engine, {"income": {"min": least}}) for least in _LEAST))
    return [
        opening,
        memory,
        *(1000 * median_seconds(partial(item.estimate, "province", where), 7) for item, where in questions),
    ]


def plain_fit(path: Path) -> tuple[float, float]:
    """pandas and scikit-learn on units: a fit and its predictions, without any error."""

    def work() -> None:
        register = pd.read_parquet(path)
        x = pd.get_dummies(register[KEYS["covariates"]], drop_first=True, dtype=float)
        x["income"] = (x["income"] - x["income"].mean()) / x["income"].std()
        model = LogisticRegression(solver="newton-cholesky", C=1e8, tol=1e-10)
        model.fit(x[register["sampled"]], register.loc[register["sampled"], "education"]).predict_proba(x)

    return timed(work)[0], peak_megabytes()


def scan(path: Path) -> tuple[float, float]:
    """DuckDB alone, listing the incomes of each combination of levels. It stands in where a plain fit is too large."""
    levels = ", ".join([*KEYS["covariates"][:-1], "province", "education"])
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        query = connection.read_parquet(str(path)).aggregate(f"{levels}, list(income)", levels)
        return timed(query.to_arrow_table)[0], peak_megabytes()


def write_register(path: Path, units: int) -> None:
    def part(seed: int) -> pa.Table:
        size = min(units, _AT_ONCE)
        return pa.table(demo.simulate(size, seed).assign(income=np.random.default_rng(seed).lognormal(10, 0.6, size)))

    with pq.ParquetWriter(path, (first := part(1)).schema) as writer:
        for seed in range(1, max(1, units // _AT_ONCE) + 1):
            writer.write_table(first if seed == 1 else part(seed))


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for units, other in ((300_000, plain_fit), (3_000_000, plain_fit), (60_000_000, scan)):
            write_register(path := Path(folder, "register.parquet"), units)
            found, plain = in_new_process(ours, path), in_new_process(other, path)
            costs = ["{:.1f} s, {:,.0f} MB".format(*item) for item in (found, plain)]
            rows.append([f"{units:,}", *costs, other.__name__, *(f"{item:,.0f} ms" for item in found[2:])])
    header = [
        "units",
        "open",
        "baseline",
        "which is",
        "province table",
        "banded",
        *(f"from {least:,}" for least in _LEAST),
    ]
    print_markdown(header, rows)


if __name__ == "__main__":
    main()
