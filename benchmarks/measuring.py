"""What the benchmarks share: timing, peak memory and a field to invert."""

from __future__ import annotations

import os
import resource
import sys
import time
from collections.abc import Callable

import numpy as np

from shreg.sphere.coefficients import draw, to_cilm
from shreg.sphere.models import Model

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def best_seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT / 1e9


def kaula_earth(lmax: int, seed: int = 0) -> Model:
    """An anomalous field whose coefficients have Kaula's RMS, 1e-5 / k²."""
    degree = np.arange(lmax + 1.0)
    variance = np.where(degree < 2, 0, 1e-10 / np.maximum(degree, 1) ** 4)
    return Model(to_cilm(draw(variance, np.random.default_rng(seed))), 3.986004418e14, 6378137.0)


def run_shreg(*words: object) -> tuple[float, float]:
    """The wall time and the peak gigabytes of the command, in a process of its own.

    Linux starts a child's peak at its parent's, so call this before holding anything large.
    """
    command = [sys.executable, "-m", "shreg", *map(str, words)]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss * _RSS_UNIT / 1e9
