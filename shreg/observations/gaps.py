"""Data that do not fill their rings, which no solver handles."""

from __future__ import annotations

import numpy as np

from shreg.arrays import Array
from shreg.errors import InputError
from shreg.observations.rounding import gaps_between

_LIMIT = "Only complete rings of latitude are handled"


def require_finite(values: Array, name: str) -> None:
    # A sum is finite only if its terms are, and needs no array of flags.
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):
            return
    if missing := np.count_nonzero(~np.isfinite(values)):
        raise InputError(
            f"{missing:,} of the {values.size:,} values of {name} are missing (NaN or infinite). "
            f"{_LIMIT}, or points that all have a value."
        )


def incomplete_circle(lon: Array) -> InputError:
    """The error for longitudes that are not equally spaced round the circle."""
    gaps = gaps_between(lon)
    gaps = gaps[gaps > 1e-6]
    step = np.sort(gaps)[(gaps.size - 1) // 2]
    missing = int(np.maximum(np.round(gaps / step) - 1, 0).sum())
    found = f"their steps range from {gaps.min():.6g}° to {gaps.max():.6g}°"
    if missing:
        found = f"at a step of {step:.6g}°, {missing:,} of {gaps.size + missing:,} are missing"
    return InputError(
        f"The longitudes from {lon.min():g}° to {lon.max():g}° do not go round the circle in equal steps: "
        f"{found}. {_LIMIT}."
    )


def require_level(length: Array, kind: str) -> None:
    """`length` is [ring, column], and must not vary along a ring."""
    spread = np.ptp(length, axis=1).max()
    if spread > 1e-12 * np.abs(length).max():
        raise InputError(
            f"The {kind} varies by up to {spread:.6g} m along a ring. {_LIMIT}, each with one {kind}. "
            f"To neglect the variation, give --{kind}."
        )
