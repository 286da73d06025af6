"""Undoing the rounding of a grid's coordinates. Angles are in degrees.

A value moves only as far as its digits allow, and never further than a tenth of a step.
"""

import numpy as np

from shreg.sphere.arrays import Array
from shreg.sphere.grids import Spacing, recognise

EXACT = 1e-8
"""Coordinates that were computed in double precision are this close to their values."""
LARGEST_SHIFT = 0.1
"""In steps. Different spacings with the same number of rings are at least 0.23 steps apart."""
SMALLEST_ARC = 40
"""Longitudes that fill less than one in this many of their circle's steps are taken as points."""


def rounding_error(values: Array) -> float:
    """How far values may be from those that were meant, going by their digits."""
    size = np.abs(values)
    single = size.max() < 1e30 and np.array_equal(values, values.astype(np.float32))
    noise = float(np.spacing(np.float32(size.max()))) if single else 1e-12
    # A format such as %g gives the fewest decimals to the largest values, so those decide,
    # unless they are too few to tell: 100.0 alone says nothing of 33.333.
    largest = values[size >= 10 ** np.floor(np.log10(max(size.max(), 1)))]
    telling = largest if largest.size >= 4 else values
    # Whole degrees are taken at their word, so the search starts at one decimal.
    digits = (d for d in range(1, 9) if np.abs(telling - telling.round(d)).max() <= noise)
    return max(0.5 * 10.0 ** -next(digits, 9) + 2 * noise, EXACT)


def snap_latitudes(lat: Array, rounding: float) -> tuple[Array, Spacing | None]:
    """The exact values of decreasing latitudes, and their spacing if it has a name."""
    step = (lat[0] - lat[-1]) / (len(lat) - 1)
    tolerance = min(rounding, LARGEST_SHIFT * step)
    spacing = recognise(np.radians(90 - lat), np.radians(tolerance))
    if spacing is not None:
        exact = 90 - np.degrees(spacing.colatitude)
        return (lat if np.abs(exact - lat).max() < 1e-13 else exact), spacing
    if np.ptp(np.diff(lat)) > EXACT:
        step = 180 / round(180 / step)
        below_pole = _on_steps(90 - lat, np.arange(len(lat)), step, tolerance)
        if below_pole is not None:
            return np.clip(90 - below_pole, -90, 90), None
    return lat, None


def snap_longitudes(lon: Array, rounding: float) -> tuple[Array, int] | None:
    """The exact values and the number of meridians round the circle, if they lie on equal steps of it.

    The longitudes may come in any order, from any turn of the circle, more than once, and with gaps.
    """
    tolerance = min(rounding, LARGEST_SHIFT * 360 / len(lon))
    gaps = gaps_between(lon)
    gaps = gaps[gaps > 2 * tolerance]
    if gaps.size < 2:
        return None
    meridians = round(360 / gaps[gaps < 1.5 * gaps.min()].mean())
    step = 360 / meridians
    exact = _on_steps(lon, np.round((lon - lon[0]) / step), step, min(tolerance, LARGEST_SHIFT * step))
    return None if exact is None or meridians > SMALLEST_ARC * len(lon) else (exact, meridians)


def gaps_between(lon: Array) -> Array:
    """From each meridian to the next one east, round the whole circle."""
    ordered = np.sort(lon % 360)
    return np.diff(ordered, append=ordered[0] + 360)


def _on_steps(values: Array, steps: Array, step: float, tolerance: float) -> Array | None:
    """origin + steps · step, if some origin brings that within the tolerance of every value."""
    origins = values - steps * step
    if np.ptp(origins) <= EXACT:
        return origins[0] + steps * step
    middle = (origins.min() + origins.max()) / 2
    # Nearly every grid has a corner or the centre of a cell at zero.
    for origin in (round(2 * middle / step) * step / 2, middle):
        if np.abs(origins - origin).max() <= tolerance:
            return origin + steps * step
    return None
