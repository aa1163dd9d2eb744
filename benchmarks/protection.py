"""What a protected table with its margins costs, beside the estimates of its inner cells, as the table grows.
Then what its advice costs, beside the table.

python -m benchmarks.protection
"""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

import gmse_core
from benchmarks.measure import print_markdown
from gmse_core.dashboard import Asked, advice_for, publication, settings_of
from gmse_core.release import Rules

BY = ["municipality", "education_2011", "age_class"]


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    """On the clock, and on all cores together. Estimates use every core, and protection one."""
    clock, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - clock, time.process_time() - processor


def rows() -> Iterator[list[str]]:
    demo = gmse_core.load()
    provinces = demo.levels("province")
    for count in (3, 6, 9):
        where = {"province": provinces[:count]}
        table = demo.release(BY, where, margins=True)
        works = partial(demo.release, BY, where, margins=True), partial(demo.estimate, BY, where)
        runs = [[value for work in works for value in seconds(work)] for _ in range(5)]
        clock, processor, base_clock, base_processor = map(statistics.median, zip(*runs, strict=True))
        yield [
            f"{count} of {len(provinces)}",
            f"{len(table):,}",
            f"{(table['status'][table['category'] == 'Total'] == 'confidential').sum():,}",
            f"{clock:.1f} s ({clock / base_clock:.1f}×)",
            f"{base_clock:.1f} s",
            f"{processor:.1f} s ({processor / base_processor:.1f}×)",
            f"{base_processor:.1f} s",
        ]


def advice_rows() -> Iterator[list[str]]:
    """One table is judged with the widest threshold, so that only its small domains fail."""
    demo = gmse_core.load()
    for by, limit in (
        (BY, None),
        (["municipality", "age_class"], 1.0),
        (["municipality", "gender"], None),
        (["province"], None),
    ):
        rules = Rules.of(settings_of(demo), tried={"suppress_cv": limit} if limit else None)
        asked, steps = (demo, by, {}, Asked(estimator="multilevel"), rules), list[object]()
        works = partial(advice_for, *asked, lambda *step, steps=steps: steps.append(step)), partial(publication, *asked)
        runs = [[seconds(work)[1] for work in works] for _ in range(1 if by is BY else 3)]
        advice, release = map(statistics.median, zip(*runs, strict=True))
        cost = f"{advice:.2f} s ({advice / release:.1f}×)"
        yield [" × ".join(by), f"{rules.suppress:.1%}", str(len(steps) // len(runs)), cost, f"{release:.2f} s"]


if __name__ == "__main__":
    header = ["provinces", "rows", "confidential domains", "release", "estimates", "release, CPU", "estimates, CPU"]
    print_markdown(header, rows())
    print_markdown(["table", "suppressed above", "tables tried", "advice, CPU", "release, CPU"], advice_rows())
