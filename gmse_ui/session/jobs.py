"""Long work in a thread of its own, so that a click or a reload does not start it again."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import streamlit as st

from gmse_core.dashboard import Progress

Result = TypeVar("Result")


class _CancelledError(Exception):
    pass


class Job(Generic[Result]):
    def __init__(self, work: Callable[[Progress], Result]) -> None:
        self.done, self.step = 0.0, "Starting"
        self._cancelled = False
        self._result: Result
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[Progress], Result]) -> None:
        try:
            self._result = work(self._report)
        except Exception as error:
            self._error = error

    def _report(self, done: float, step: str) -> None:
        if self._cancelled:
            raise _CancelledError
        self.done, self.step = done, step

    def cancel(self) -> None:
        """The work stops when it next reports its progress."""
        self._cancelled = True

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def failed(self) -> bool:
        return self._error is not None

    def wait(self) -> Result:
        """Show a progress bar until the work ends, then return its result or raise its error."""
        bar = st.empty()
        self._thread.join(0.1)
        while self.running:
            bar.progress(min(self.done, 1.0), f"{self.step}…")
            self._thread.join(0.15)
        bar.empty()
        if self._error is not None:
            raise self._error
        return self._result


class LatestJobs:
    """The latest job of each name. One with other inputs takes its place, and cancels it."""

    def __init__(self) -> None:
        self._jobs: dict[str, tuple[object, Job[Any]]] = {}

    def result(self, name: str, inputs: object, work: Callable[[Progress], Result]) -> Result:
        if name not in self._jobs or self._jobs[name][0] != inputs:
            if name in self._jobs:
                self._jobs[name][1].cancel()
            self._jobs[name] = (inputs, Job(work))
        return self._jobs[name][1].wait()

    def cancel(self) -> None:
        for _, job in self._jobs.values():
            job.cancel()
