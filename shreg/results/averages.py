"""A quantity's mean over a basin, with its standard error."""

from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.results.basins import Cells, kernel, read_basin
from shreg.results.conversions import body_of, checked, is_water
from shreg.results.coverage import Nodes, warn_if_far
from shreg.results.directions import GROUPS, STD, directed
from shreg.results.evaluation import Slice, describe, stack_coordinates
from shreg.results.places import locate
from shreg.results.slices import stack_dims
from shreg.results.variables import COEFFICIENT_DIMS, variable, with_error
from shreg.running.progress import progress
from shreg.solvers.equations import FIRST
from shreg.solvers.striped import Prior, StripedEquations
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import degree_power, from_cilm, modes, to_cilm
from shreg.surveys.noise import StripedNoise

SHARED = ("signal_power", "noise_sigma", "noise_correlation", "noise_uncorrelated")
MONTHLY = ("signal_spectrum", "noise_scale", "last_degree", "coefficients_std")
TOLERANCE = 1e-4
"""The variance is a difference of terms up to 10⁴ times as large. But conjugate gradients from zero err in
those by the square of this, and only so as to make the variance larger."""
AT_ONCE = 12
"""Months that are solved together."""
SAMPLES = 400
"""Places in the basin at which the error's spectrum is taken."""


def striped_variances(result: xr.Dataset, body: Body, h: Coefficients) -> Array:
    """Of h·x in each month: hᵀSh − hᵀS(S + N)⁻¹Sh, and the sigmas of what passed unfiltered."""
    dims = stack_dims(result)
    whole = all(name in result for name in SHARED + MONTHLY) and Nodes.exist(result)
    if not whole or Nodes(result, body).outside > 1e-3 or result["noise_sigma"].ndim > 2:
        raise InputError(
            "The error of an average needs the covariances over the whole globe. Average the result as "
            "destripe gave it: select months if you like, but no variables or places, and join runs after."
        )

    def monthly(name: str, *own: str) -> Array:
        values = result[name].transpose(*dims, *own).to_numpy()
        return values.reshape(-1, *values.shape[len(dims) :])

    last, scale = monthly("last_degree"), monthly("noise_scale", "order").T
    sigma, variances = monthly("coefficients_std", *COEFFICIENT_DIMS), np.full(len(last), np.nan)
    if not (filled := np.flatnonzero(np.isfinite(last))).size:
        return variances
    passed = np.zeros(sigma.shape, bool)
    passed[:, :, :FIRST] = True
    if "replaced" in result:
        passed |= monthly("replaced", *COEFFICIENT_DIMS) > 0
    signal = _signal(result, body, monthly("signal_spectrum", "degree")[filled[0]])
    noise = StripedNoise(
        result["noise_sigma"].transpose("order", "degree").to_numpy(),
        result["noise_correlation"].to_numpy(),
        result["noise_uncorrelated"].to_numpy(),
    )
    solvers = {each: StripedEquations(noise, signal.spectrum, int(each)) for each in np.unique(last[filled])}
    alike = [np.flatnonzero(last == each) for each in solvers]
    batches = [some for each in alike for some in np.array_split(each, -(-len(each) // AT_ONCE))]
    for some in progress(batches, "Finding the errors"):
        cilm = to_cilm(h) * ~passed[some]
        filtered = (cilm[:, 0] - 1j * cilm[:, 1]).T.copy()
        prior = signal(filtered)
        known = solvers[last[some[0]]].solve(signal, prior, scale[:, some], TOLERANCE)[0]
        variances[some] = np.maximum((filtered.conj() * (prior - known)).real.sum(axis=(0, 1)), 0)
        variances[some] += ((to_cilm(h) * sigma[some] * passed[some]) ** 2).sum(axis=(1, 2, 3))
    return variances


def _signal(result: xr.Dataset, body: Body, amplitude: Array) -> Prior:
    spectrum = (amplitude * body.radius / body.gm) ** 2
    grid = Prior(spectrum).grid
    lat, lon = 90 - np.degrees(grid.colatitude), np.arange(grid.columns) * 360 / grid.columns
    places = locate(result, body, lat, lon, {}, False)
    return Prior(spectrum, Nodes(result, body).sample("signal_power", places))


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
            variances[index] = one.variance_of_mean(quantity, h, window)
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
