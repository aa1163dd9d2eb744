"""Long work in a thread of its own, so that a click or a reload does not start it again."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

import streamlit as st

from gmse_core.opening import Progress

Result = TypeVar("Result")


class Job(Generic[Result]):
    def __init__(self, work: Callable[[Progress], Result]) -> None:
        self.done, self.step = 0.0, "Starting"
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
        self.done, self.step = done, step

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def failed(self) -> bool:
        return self._error is not None

    def wait(self) -> Result:
        """Show a progress bar until the work ends, then return its result or raise its error."""
        bar = st.empty()
        while self.running:
            bar.progress(min(self.done, 1.0), f"{self.step}…")
            self._thread.join(0.15)
        bar.empty()
        if self._error is not None:
            raise self._error
        return self._result
