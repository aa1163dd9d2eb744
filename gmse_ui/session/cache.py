"""Answers that all visitors of an engine share. The least recently used go first, and all go with the engine."""

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import pandas as pd

from gmse_core import Engine
from gmse_core.dashboard import Progress, Publication
from gmse_ui.session.jobs import Job

Result = TypeVar("Result")
# A row takes about 200 bytes.
MOST_ANSWERS, MOST_ROWS = 200, 400_000


class _Answers:
    def __init__(self) -> None:
        self.jobs: dict[Hashable, Job[Any]] = {}
        self.rows: dict[Hashable, int] = {}

    def trim(self) -> None:
        while len(self.jobs) > 1 and (len(self.jobs) > MOST_ANSWERS or sum(self.rows.values()) > MOST_ROWS):
            self.forget(next(iter(self.jobs)))

    def forget(self, key: Hashable) -> None:
        self.jobs.pop(key, None)
        self.rows.pop(key, None)


_ANSWERS: weakref.WeakKeyDictionary[Engine, _Answers] = weakref.WeakKeyDictionary()
_LOCK = threading.Lock()


def shared(engine: Engine, key: Hashable, work: Callable[[Progress], Result]) -> Result:
    """Do the work once, however many ask at the same time. Nobody may change the result."""
    with _LOCK:
        answers = _ANSWERS.setdefault(engine, _Answers())
        job = answers.jobs[key] = answers.jobs.pop(key) if key in answers.jobs else Job(work)
        answers.trim()
    try:
        result = job.wait()
    finally:
        if job.failed:  # its traceback would keep the engine alive
            with _LOCK:
                answers.forget(key)
    table = result.release.table if isinstance(result, Publication) else result
    with _LOCK:
        if key in answers.jobs and isinstance(table, pd.DataFrame):
            answers.rows[key] = len(table)
            answers.trim()
    return result


def table_of(engine: Engine, method: str, *arguments: Any, **options: Any) -> pd.DataFrame:
    """A copy of what one of the engine's methods returns. pandas would note each view of a shared table in it."""
    key = repr((method, arguments, options))
    table: pd.DataFrame = shared(engine, key, lambda _: getattr(engine, method)(*arguments, **options))
    return table.copy()
