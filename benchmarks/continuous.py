"""A register with a continuous covariate, where every unit has a value of its own.

python -m benchmarks.continuous [UNITS ...]       (60 million need 3 GB in the temporary folder)
"""

import sys
import tempfile
from collections.abc import Iterator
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
from gmse_core.snapshot.container import read_arrays
from gmse_core.snapshot.contents import write_snapshot

KEYS = demo.simulation_keys() | {"area": "province"}
KEYS["covariates"] = [*KEYS["covariates"], "income"]
_AT_ONCE = 3_000_000
_WAYS = {"numeric": {"numeric": ["income"]}, "banded": {"recodes": {"income": {"bands": [13e3, 19e3, 26e3, 36e3]}}}}
# Each end cuts a band about in half.
_RANGE = {"income": {"min": 16_000, "max": 30_500}}


def build(path: Path, way: str) -> tuple[float, float]:
    """The time and memory of opening. It leaves a snapshot named after the way."""
    seconds, engine = timed(lambda: gmse_core.fit(path, **KEYS, **_WAYS[way]))
    memory = peak_megabytes()
    with path.with_name(f"{way}.gmse").open("wb") as file:
        write_snapshot(engine._fitted, file)
    return seconds, memory


def reopen(snapshot: Path) -> float:
    return timed(lambda: gmse_core.load(snapshot))[0]


def read_alone(snapshot: Path) -> float:
    """The file's arrays and its checksum, with nothing computed from them."""
    return timed(lambda: read_arrays(snapshot))[0]


def tables(numeric: Path, banded: Path) -> list[float]:
    ours, other = gmse_core.load(numeric), gmse_core.load(banded)
    questions = (ours, None), (other, None), (ours, _RANGE), (other, {"income": other.levels("income")[1:4]})
    return [median_seconds(partial(engine.estimate, "province", where), 7) for engine, where in questions]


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


def rows(path: Path, units: int) -> Iterator[list[str]]:
    def row(work: str, ours: float, baseline: float, which: str, notes: tuple[str, str] = ("", "")) -> list[str]:
        first, second = (f"{item:.1f} s" if item >= 1 else f"{1000 * item:.0f} ms" for item in (ours, baseline))
        return [f"{units:,}", work, f"{first} ({ours / baseline:.1f}×){notes[0]}", second + notes[1], which]

    write_register(path, units)
    other, which = (plain_fit, "scikit-learn") if units <= _AT_ONCE else (scan, "DuckDB's lists of the incomes")
    (ours, memory), (plain, plain_memory) = in_new_process(build, path, "numeric"), in_new_process(other, path)
    yield row("open", ours, plain, which, (f", {memory:,.0f} MB", f", {plain_memory:,.0f} MB"))

    in_new_process(build, path, "banded")
    snapshots = [path.with_name(f"{way}.gmse") for way in _WAYS]
    works = [*((reopen, item) for item in snapshots), (read_alone, snapshots[0])]
    numeric, banded, reading = np.median([[in_new_process(*work) for work in works] for _ in range(5)], axis=0)
    sizes = tuple(f", a file of {item.stat().st_size / 2**20:,.0f} MB" for item in snapshots)
    yield row("reopen a snapshot", numeric, banded, "income in bands", sizes)
    yield row("of which: reading the file", reading, banded, "the same")

    seconds = in_new_process(tables, *snapshots)
    yield row("province table", *seconds[:2], "income in bands")
    yield row("the same for a range with two ends", *seconds[2:], "three of five bands")


def main(sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = (row for units in sizes for row in rows(Path(folder, "register.parquet"), units))
        print_markdown(["units", "work", "engine", "baseline", "which is"], found)


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [300_000, 3_000_000, 60_000_000])
