"""The user's own cubature weights. The solver checks to which degree they are exact."""

import numpy as np
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.surveys.reading.coordinates import Located
from shreg.surveys.reading.naming import listed

DEFAULT_NAME = "cubature_weight"
SUM_TOLERANCE = 1e-5
"""Relative; it admits weights in single precision."""


def find_weights(located: Located, cubature: ArrayLike | str | None) -> Array | None:
    """One positive weight for each value, from an array or from the coordinate of that name."""
    coordinates = located.data.coords
    if cubature is None and DEFAULT_NAME not in coordinates:
        return None
    if cubature is None or isinstance(cubature, str):
        name = DEFAULT_NAME if cubature is None else cubature
        if name not in coordinates:
            raise InputError(f"`cubature` is {name!r}, but the data come with only {listed(coordinates)}.")
        cubature = coordinates[name]
    weights = located.flat(located.spread(cubature, "`cubature`"))
    wrong = ~(np.isfinite(weights) & (weights > 0))
    if wrong.any():
        raise InputError(
            f"Cubature weights must be finite and positive, but {wrong.sum():,} of {weights.size:,} are not; "
            f"the first is {weights[wrong][0]:g}."
        )
    return weights


def normalised(weights: Array, radius: float) -> Array:
    """Scaled to a sum of 1, from any of the usual measures of the sphere."""
    total, area = weights.sum(), 4 * np.pi * radius**2
    if min(abs(total / measure - 1) for measure in (1, 4 * np.pi, area)) > SUM_TOLERANCE:
        raise InputError(
            f"The cubature weights sum to {total:.8g}, but must sum to 1, to 4π, or to the sphere's area "
            f"4πρ² = {area:.8g}. Check that no points are missing, and the radius."
        )
    return weights / total
