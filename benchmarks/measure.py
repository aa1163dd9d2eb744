"""Timing, peak memory and printing, which the benchmarks share."""

import multiprocessing
import os
import platform
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import psutil

import gmse_core.cells.build
import gmse_core.opening  # noqa: F401 (the library imports these late, and times are after imports)
from gmse_core import GmseWarning
from tests.support.reference import FOLDER

warnings.simplefilter("ignore", GmseWarning)


def reference(name: str) -> Path:
    if not (FOLDER / name).is_file():
        print(f"Skipped: the reference file ../shared/data/{name} is absent.")
        sys.exit(os.environ.get("CI") == "true")
    return FOLDER / name


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return statistics.median(timed(work)[0] for _ in range(repeats))


def peak_megabytes() -> float:
    """The most memory that this process has held, imports included."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    memory = psutil.Process().memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 2**20


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Run a function where nothing is warm and the peak of memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
