"""The values themselves: in SI units, with NaN wherever one is missing."""

import re

import numpy as np

from shreg.errors import warn
from shreg.sphere.arrays import Array

_FILLS = re.compile(r"9{3,}(\.9*)?|32767|32768|[\d.]+e\+(2\d|3\d+)")
"""What people write for a missing value, less its sign."""


def in_si(values: Array, factor: float) -> Array:
    """Contiguous, in double precision and read-only, at the cost of one copy where none is missing."""
    scaled = (
        np.ascontiguousarray(values, float).view()
        if factor == 1
        else np.multiply(values, factor, dtype=float, order="C")
    )
    # A sum is finite only if its terms are, and needs no array of flags.
    with np.errstate(all="ignore"):
        if not np.isfinite(scaled.sum()):
            scaled = np.where(np.isfinite(scaled), scaled, np.nan)
    for extreme in (np.fmin, np.fmax):
        if _is_fill(scaled, end := extreme.reduce(scaled, axis=None), factor):
            warn(f"The value {end / factor:g} is far from all others, and is taken to mark a missing one.")
            scaled = np.where(scaled == end, np.nan, scaled)
    scaled.flags.writeable = False
    return scaled


def _is_fill(values: Array, end: float, factor: float) -> bool:
    if not _FILLS.fullmatch(f"{abs(end / factor):.7g}"):
        return False
    others = values[np.isfinite(values) & (values != end)]
    return bool(others.size) and bool(
        np.abs(others - end).min() > 3 * np.subtract(*np.quantile(others, [0.99, 0.01]))
    )
