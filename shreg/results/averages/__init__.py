"""A quantity's mean over a basin, with its standard error."""

from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.results.averages.cells import Cells, kernel
from shreg.results.averages.masks import read_basin
from shreg.results.averages.striped import striped_variances
from shreg.results.conversions import body_of, checked, is_water
from shreg.results.coverage import warn_if_far
from shreg.results.directions import GROUPS, STD, directed
from shreg.results.evaluation import Slice, describe, stack_coordinates
from shreg.results.places import locate
from shreg.results.slices import stack_dims
from shreg.results.variables import variable, with_error
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import degree_power, from_cilm, modes

SAMPLES = 400
"""Places in the basin at which the error's spectrum is taken."""


def average(result: xr.Dataset, quantity: str, mask: Any) -> xr.Dataset:
    """The arguments are those of the accessor's method."""
    result = checked(result)
    altered = result.attrs.get("altered")
    if not isinstance(quantity, str):
        raise InputError(f"Give the name of one quantity and then the mask, not a {type(quantity).__name__}.")
    quantity, body, dims = quantity.removesuffix(STD), body_of(result), tuple(stack_dims(result))
    if quantity in GROUPS or directed(quantity):
        raise InputError(
            f"The axes of {quantity} turn across a basin, so it has no average. Take sst or sgg for the "
            "vertical, or evaluate it on a grid."
        )
    attrs, cells = describe(quantity, result, False), read_basin(mask, result)
    h, mean = _kernels(result, body, quantity, cells)
    window = np.sqrt(degree_power(mean) / modes(len(mean) - 1))
    places = locate(result, body, *cells.spread(SAMPLES), {}, True)

    shape = tuple(result.sizes[dim] for dim in dims)
    values, variances, filled = np.full(shape, np.nan), np.full(shape, np.nan), None
    for index in np.ndindex(shape):
        one = Slice(result.isel(dict(zip(dims, index, strict=True))), body, places, False)
        if np.isnan(one.cilm).all():  # an empty slice of a stack
            continue
        filled, values[index] = one.result, np.vdot(h, from_cilm(one.disturbing)).real
        if not (altered or is_water(result)):
            variances[index] = np.mean(one.error(quantity, window) ** 2)
    if body and is_water(result) and not altered:
        variances = striped_variances(result, body, h).reshape(shape)
    elif filled is not None:
        with recorded_warnings(quietly=True) as far:
            warn_if_far(filled, body, places)
        if far:
            warn("The basin reaches beyond the data, where the field is not measured. Invert a wider region.")

    attrs = {"long_name": f"{attrs['long_name']}, averaged over the basin", "units": attrs["units"]}
    variables = with_error(quantity, variable(dims, values, **attrs), np.sqrt(variances))
    if altered:
        warn(f"The average has no standard error, since {altered}. Average the result as it was made.")
        variables = {quantity: variable(dims, values, **attrs)}
    area = cells.areas.sum() * (body.radius**2 if body else 1)
    coords = {"area": variable((), area, "area of the basin on the reference sphere", "m2" if body else "sr")}
    return xr.Dataset(variables, stack_coordinates(result) | coords)


def _kernels(
    result: xr.Dataset, body: Body | None, quantity: str, cells: Cells
) -> tuple[Coefficients, Coefficients]:
    """What gives the quantity's mean from the coefficients, and what gives a plain field's."""
    lmax = result.sizes["degree"] - 1
    lat, weights = cells.rings(lmax)
    rings = locate(result, body, lat, 0.0, {}, False)
    factor, ratio, scale = Slice(result, body, rings, False).terms(quantity)
    level: Array = np.ones_like(ratio)
    return (
        factor * kernel(weights * scale[:, None], rings.colatitude, ratio, lmax),
        kernel(weights, rings.colatitude, level, lmax),
    )
