"""A standard deviation for each value."""

from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.surveys.functionals import AS_GIVEN
from shreg.surveys.reading.coordinates import Located
from shreg.surveys.reading.naming import attribute, listed
from shreg.surveys.reading.quantity import Quantity
from shreg.surveys.reading.units import parse_unit


def is_per_point(noise: Any, data: xr.DataArray) -> bool:
    """As opposed to one level, or a spectrum."""
    if isinstance(noise, xr.DataArray):
        return noise.ndim > 0 and set(noise.dims) <= set(data.dims)
    return isinstance(noise, str) or (
        isinstance(noise, np.ndarray) and noise.shape in (data.shape, data.squeeze().shape)
    )


def find_sigma(located: Located, noise: Any, quantity: Quantity) -> xr.Variable:
    """In SI units. It is in the data's unit, unless it states its own."""
    data, name = located.data, repr(noise) if isinstance(noise, str) else "the noise"
    if isinstance(noise, str):
        if noise not in data.coords:
            raise InputError(f"--noise is {name}, but the data come with only {listed(data.coords)}.")
        noise = data.coords[noise]
    factor = quantity.unit_in_si
    if (
        quantity.functional != AS_GIVEN
        and isinstance(noise, xr.DataArray)
        and (spelling := attribute(noise, "units"))
    ):
        unit, expected = parse_unit(spelling), parse_unit(quantity.units)
        if unit is None or expected is None or unit.dimension != expected.dimension:
            raise InputError(
                f"{name} is in {spelling!r}, but --noise needs a unit like the data's, {quantity.units}."
            )
        factor = unit.in_si
    sigma = located.spread(noise, "--noise") * factor
    wrong = ~(sigma > 0) & np.isfinite(data.variable)
    if wrong.any():
        raise InputError(
            f"Standard deviations must be positive, but {int(wrong.sum()):,} in {name} are zero, negative or "
            "missing. To leave a point out, set its value to NaN."
        )
    return sigma
