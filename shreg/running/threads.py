"""Sharing the cores between Dask, Python's threads, ducc0 and BLAS."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from shreg.running.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0
_most: ContextVar[int | None] = ContextVar("shreg_threads", default=None)


def threads() -> int:
    """How many threads a transform uses: every core, unless OMP_NUM_THREADS says fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # OpenMP allows a list, whose first number is for the outermost level. Anything else asks for nothing.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return _most.get() or (min(int(asked), cores) if asked.isdecimal() else 0) or cores


@contextmanager
def plain_thread_count() -> Iterator[None]:
    """Within this, an OMP_NUM_THREADS that is set is the single number that shreg takes it to mean."""
    if (given := os.environ.get("OMP_NUM_THREADS")) is not None:
        os.environ["OMP_NUM_THREADS"] = str(threads())
    try:
        yield
    finally:
        if given is not None:
            os.environ["OMP_NUM_THREADS"] = given


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """For small matrices, on which the idle threads of NumPy's and SciPy's BLAS fight for the cores.

    The limit holds for the whole process, so it is lifted only when the last thread has done with it.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@contextmanager
def one_thread() -> Iterator[None]:
    """For a Dask task, whose scheduler already runs one task on each core."""
    token = _most.set(1)
    try:
        with single_blas_thread():
            yield
    finally:
        _most.reset(token)


def in_threads(job: Callable[[Item], Result], items: Iterable[Item], doing: str = "") -> list[Result]:
    """Each thread takes whole items. With `doing`, they are counted on a progress bar."""
    items = list(items)

    def counted(results: Iterable[Result]) -> list[Result]:
        return list(progress(results, doing, len(items)) if doing else results)

    def alone(item: Item) -> Result:
        _most.set(1)  # in the pool's own thread, whose transforms must not start more
        return job(item)

    with single_blas_thread():
        if threads() == 1 or len(items) == 1:
            return counted(map(job, items))
        pool = ThreadPoolExecutor(threads())
        try:
            return counted(pool.map(alone, items))
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
