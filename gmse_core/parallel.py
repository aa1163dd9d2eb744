"""Run batches on all cores, with the same result on any number of them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# The numbers in a block, and how many blocks are worth starting threads for.
_CACHED, _FEWEST_BLOCKS = 100_000, 4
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
# Its idle threads spin for a while after each product, and would take a core from ours.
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


def in_blocks(work: Callable[[slice], Result], length: int, width: int) -> list[Result]:
    """Apply `work` to rows of `width` numbers each, so few at a time that they stay in a core's cache."""
    step = max(1, _CACHED // max(1, width))
    cuts = [slice(start, min(length, start + step)) for start in range(0, max(1, length), step)]
    if len(cuts) < _FEWEST_BLOCKS:
        return list(map(work, cuts))
    with on_all_cores() as mapper:
        return list(mapper(work, cuts))


def filled(work: Callable[[slice], NDArray[np.float64]], length: int, width: int) -> NDArray[np.float64]:
    """The (length × width) array whose rows `work` gives, `in_blocks`."""
    found = np.empty((length, width))
    in_blocks(lambda rows: np.copyto(found[rows], work(rows)), length, width)
    return found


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
