"""Run batches on all cores, with the same result on any number of them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


# Finding the libraries takes longer than a small table does.
_libraries = cache(ThreadpoolController)


class _SingleThreadedBlas:
    """BLAS's own threads would fight ours and change the rounding. Its setting is global, so runs share it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limits.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limits.close()


_BLAS, _WORKER = _SingleThreadedBlas(), "gmse-worker"
one_blas_thread = _BLAS.held
# Called as `map` is, with a function and one sequence.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]


@contextmanager
def on_all_cores() -> Iterator[Mapper]:
    """Within a worker the cores are taken already, and more threads would only queue for the interpreter."""
    if threading.current_thread().name.startswith(_WORKER):
        yield map
        return
    with _BLAS.held(), ThreadPoolExecutor(os.cpu_count(), _WORKER) as pool:
        yield pool.map


def in_order(
    work: Callable[[Item], Result], items: Sequence[Item], workers: int | None, progress: Callable[[float], None]
) -> Iterator[Result]:
    """Yield each item's result in the items' order. An exception from `progress` cancels what is left."""
    workers = workers or os.cpu_count() or 1
    with _BLAS.held(), ThreadPoolExecutor(workers, _WORKER) as pool:
        try:
            for done, result in enumerate(pool.map(work, items), 1):
                progress(done / len(items))
                yield result
        finally:
            pool.shutdown(cancel_futures=True)
