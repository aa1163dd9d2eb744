"""Write 60 million imputed rows, beside DuckDB's bare copy of the same file.

python -m benchmarks.imputing [UNITS]
"""

import sys
import time
from pathlib import Path

import duckdb
import numpy as np

import gmse_core
from benchmarks.country import KEYS, register_file
from benchmarks.measure import in_new_process, peak_megabytes, print_markdown, timed


def ours(register: Path, output: Path) -> tuple[float, float, float]:
    """The whole time, that after the fit, and the memory."""
    steps: dict[str, float] = {}
    seconds, _ = timed(
        lambda: gmse_core.impute(
            register, output, **KEYS, progress=lambda _, step: steps.setdefault(step, time.perf_counter())
        )
    )
    return seconds, time.perf_counter() - steps["Drawing the categories"], peak_megabytes()


def bare_copy(register: Path, output: Path) -> tuple[float, float]:
    connection = duckdb.connect()
    connection.execute("SET enable_progress_bar = false")
    return timed(lambda: connection.execute(f"COPY (FROM '{register}') TO '{output}'"))[0], peak_megabytes()


def largest_gap(output: Path) -> float:
    engine = gmse_core.fit(output, **KEYS, imputed="education_imputed")
    return float(np.abs(engine.compare_estimators("municipality")["gap"]).max())


if __name__ == "__main__":
    source = register_file(int(sys.argv[1]) if sys.argv[1:] else 60_000_000)
    target = source.with_name("imputed.parquet")
    (copy, copy_memory), (whole, writing, memory) = (in_new_process(work, source, target) for work in (bare_copy, ours))
    rows = [
        ["DuckDB's copy", f"{copy:.1f} s, {copy_memory:,.0f} MB"],
        ["drawing and writing", f"{writing:.1f} s ({writing / copy:.2f}×)"],
        ["the same with reading and fitting", f"{whole:.1f} s ({whole / copy:.2f}×), {memory:,.0f} MB"],
        ["largest gap of a municipality's count from its estimate", f"{in_new_process(largest_gap, target):.1f}"],
    ]
    target.unlink()
    print_markdown(["work", "result"], rows)
