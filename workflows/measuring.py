"""What the benchmarks share: timing, peak memory and a field to invert."""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Callable

import numpy as np

from shreg.harmonics.coefficients import draw, to_cilm
from shreg.models import Model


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
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def kaula_earth(lmax: int, seed: int = 0) -> Model:
    """An anomalous field whose coefficients have Kaula's RMS, 1e-5 / k²."""
    degree = np.arange(lmax + 1.0)
    variance = np.where(degree < 2, 0, 1e-10 / np.maximum(degree, 1) ** 4)
    return Model(to_cilm(draw(variance, np.random.default_rng(seed))), 3.986004418e14, 6378137.0)
