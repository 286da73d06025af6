"""Numbers that stand for a missing value in a file that does not say so."""

import re

import numpy as np

from shreg.errors import warn
from shreg.sphere.arrays import Array

_SURE = re.compile(r"9{3,}(\.9*)?|3276[78]|65535|2\.147484e\+09|[\d.]+e\+(2\d|3\d+)")
"""What people and libraries write for a missing value, less its sign, to seven digits."""
_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999])
"""Marks that may also lie among real values."""
PATCH = 10
"""Equal values. The symmetry of a grid repeats the peak of a noise-free field up to eight times."""
FAR = 3
"""How many times the spread of the other values a mark lies beyond them."""
SPIKE = 20
"""How many times as often as its neighbours a mark occurs. Rounding repeats them all alike."""
SAMPLE = 200_000
"""Values searched for a spike: enough to find a patch of 0.01%."""


def without_marks(values: Array, factor: float) -> Array:
    """NaN for what is surely a mark, and a warning for what may be one. `factor` is their unit in SI."""
    ends = []
    for extreme in (np.fmin, np.fmax):
        while _is_mark(values, end := extreme.reduce(values, axis=None), factor):
            warn(f"The value {end / factor:g} is far from all others, and is taken to mark a missing one.")
            values = np.where(values == end, np.nan, values)
        ends.append(end)
    doubtful = [end for end in ends if _is_gross_patch(values, end, factor)]
    nines = np.concatenate([-_NINES, _NINES]) * factor
    reach = np.abs(nines) * 1e-6  # single precision
    doubtful += _spikes(values, nines[(ends[0] - reach <= nines) & (nines <= ends[1] + reach)])
    for value in dict.fromkeys(doubtful):
        warn(
            f"The value {value / factor:g} is repeated as no measurement would be, but is used as data. "
            "If it marks gaps, replace it with NaN or declare it as the fill value."
        )
    return values


def _is_mark(values: Array, end: float, factor: float) -> bool:
    size = abs(end / factor)
    sure = _SURE.fullmatch(f"{size:.7g}")
    if not sure and not (np.isclose(size, _NINES, 1e-6).any() and np.count_nonzero(values == end) >= PATCH):
        return False
    others = _others(values, end)
    return bool(others.size) and bool(
        np.abs(others - end).min() > FAR * np.subtract(*np.quantile(others, [0.99, 0.01]))
    )


def _is_gross_patch(values: Array, end: float, factor: float) -> bool:
    # A mark is typed, so it has few digits. A pole is repeated too, but has them all.
    if not np.isclose(float(f"{end / factor:.5g}"), end / factor, 1e-7, 0):
        return False
    if np.count_nonzero(values == end) < PATCH or not (others := _others(values, end)).size:
        return False
    # Among a few levels, as in a mask or coarse rounding, each is far from the rest.
    return bool(np.abs(others - end).min() > FAR * np.ptp(others) and np.unique(_sample(others)).size > PATCH)


def _spikes(values: Array, suspects: Array) -> list[float]:
    if not suspects.size:
        return []
    levels, counts = np.unique(_sample(values), return_counts=True)
    found = []
    for index in np.flatnonzero(counts >= SPIKE):
        if np.isclose(levels[index], suspects, 1e-7, 0).any():
            neighbours = np.r_[counts[max(index - 3, 0) : index], counts[index + 1 : index + 4]]
            if neighbours.size and counts[index] >= SPIKE * neighbours.max():
                found.append(levels[index])
    return found


def _others(values: Array, end: float) -> Array:
    return values[np.isfinite(values) & (values != end)]


def _sample(values: Array) -> Array:
    return values.reshape(-1)[:: values.size // SAMPLE + 1]
