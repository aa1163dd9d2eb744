"""The country with a quantity, and with three outcomes: opening and a province table, beside one categorical outcome.

python -m benchmarks.outcomes [UNITS]       (needs 2 GB in the temporary folder)
"""

import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import duckdb

import gmse_core
from benchmarks.country import FOLDER, KEYS, register_file
from benchmarks.measure import in_new_process, median_seconds, peak_megabytes, print_markdown, timed

CASES: dict[str, dict[str, Any]] = {
    "one outcome with categories": {},
    "a quantity": {"outcome": "income", "numeric": ["income"]},
    "three outcomes": {"outcome": ["education", "work", "health"]},
}


def with_answers(units: int) -> Path:
    """Made-up answers that go with education."""
    path, source = FOLDER / f"answers-{units}.parquet", register_file(units)
    if not path.exists():
        level, partial = "(hash(education) % 8) / 8", path.with_suffix(".partial")
        answers = {
            "income": f"round(exp(9 + {level} + random() + random()))",
            "work": f"({level} + 2 * random() > 1.2)::INT",
            "health": f"floor({level} + 2 * random())::INT",
        }
        columns = ", ".join(f"CASE WHEN sampled::BOOL THEN {sql} END AS {name}" for name, sql in answers.items())
        duckdb.sql(f"COPY (SELECT *, {columns} FROM '{source}') TO '{partial}' (FORMAT parquet)")
        partial.replace(path)
    return path


def measure(path: Path, case: str) -> list[str]:
    seconds, engine = timed(lambda: gmse_core.fit(path, **KEYS | CASES[case], estimator="multilevel"))
    opening, lines = f"{seconds:.1f} s, {peak_megabytes():,.0f} MB", count(15_000, 137)
    works = {"": lambda: engine.estimate("province")}
    if case == "a quantity":
        works["after the line moves: "] = lambda: engine.estimate("province", categories={"a": {"max": next(lines)}})
    if case == "three outcomes":
        works["crossed: "] = lambda: engine.estimate(["province", "work"])
        opening += f"; the first cross-table {timed(works['crossed: '])[0]:.0f} s"
    return [case, opening, "; ".join(f"{name}{1000 * median_seconds(work, 5):,.0f} ms" for name, work in works.items())]


def rows(units: int) -> Iterator[list[str]]:
    return (in_new_process(measure, with_answers(units), case) for case in CASES)


if __name__ == "__main__":
    print_markdown(["project", "opening", "province table"], rows(int(sys.argv[1]) if sys.argv[1:] else 60_000_000))
