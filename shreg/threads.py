"""Sharing the cores between Python's threads and those of BLAS."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from shreg.harmonics import transforms

Item = TypeVar("Item")
Result = TypeVar("Result")


def single_blas_thread() -> AbstractContextManager[Any]:
    """For small matrices, on which the idle threads of NumPy's and SciPy's BLAS fight for the cores."""
    return _controller().limit(limits=1, user_api="blas")


def in_threads(job: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Each thread takes whole items."""
    with single_blas_thread(), ThreadPoolExecutor(transforms.threads()) as pool:
        return list(pool.map(job, items))


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
