"""A quantity's mean over basins, with its mass, trend and season, and their standard errors."""

from itertools import islice, product
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.results.basins import Cells, kernel, read_basins
from shreg.results.conversions import body_of, checked, is_water
from shreg.results.coverage import Nodes, warn_if_far
from shreg.results.directions import GROUPS, STD, directed
from shreg.results.evaluation import Slice, describe, stack_coordinates
from shreg.results.load import LoadSeries
from shreg.results.maps import WATER
from shreg.results.places import locate
from shreg.results.seasons import amplitude_and_phase, fit_weights
from shreg.results.slices import filled_slices, stack_dims
from shreg.results.variables import COEFFICIENT_DIMS, variable, with_error
from shreg.running.progress import progress
from shreg.solvers.equations import FIRST
from shreg.solvers.striped import PowerPrior, StripedEquations
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body, NormalPart
from shreg.sphere.coefficients import degree_power, modes, to_cilm
from shreg.sphere.grids import Grid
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
KERNEL_BYTES, MOST_AT_ONCE = 2**28, 128
"""Limits on the basins whose kernels and covariances are held together."""
GIGATONNES = 1e-9
"""In a cubic metre of water."""


def striped_variances(result: xr.Dataset, body: Body, kernels: Coefficients) -> Array:
    """[basin, month], of h·x: hᵀSh − hᵀS(S + N)⁻¹Sh, and the sigmas of what passed unfiltered."""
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
    sigma, found = monthly("coefficients_std", *COEFFICIENT_DIMS), np.full((len(kernels), len(last)), np.nan)
    if not (filled := np.flatnonzero(np.isfinite(last))).size:
        return found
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
    jobs = product(zip(kernels, found, strict=True), batches)
    for (h, variances), some in progress(list(jobs), "Finding the errors"):
        cilm = to_cilm(h) * ~passed[some]
        filtered = (cilm[:, 0] - 1j * cilm[:, 1]).T.copy()
        prior = signal(filtered)
        known = signal(solvers[last[some[0]]].weights(signal, prior, scale[:, some], TOLERANCE))
        variances[some] = np.maximum((filtered.conj() * (prior - known)).real.sum(axis=(0, 1)), 0)
        variances[some] += ((to_cilm(h) * sigma[some] * passed[some]) ** 2).sum(axis=(1, 2, 3))
    return found


def _signal(result: xr.Dataset, body: Body, amplitude: Array) -> PowerPrior:
    spectrum = (amplitude * body.radius / body.gm) ** 2
    grid = Grid(len(spectrum) - 1)
    lat, lon = 90 - np.degrees(grid.colatitude), np.arange(grid.columns) * 360 / grid.columns
    places = locate(result, body, lat, lon, {}, False)
    return PowerPrior(spectrum, Nodes(result, body).sample("signal_power", places))


def average(
    result: xr.Dataset, quantity: str, mask: Any, by: str | None = None, file: str | None = None
) -> xr.Dataset:
    """The arguments are those of the accessor's method. `file` names the one that `mask` was read from."""
    result = checked(result)
    if not isinstance(quantity, str):
        raise InputError(f"Give the name of one quantity and then the mask, not a {type(quantity).__name__}.")
    quantity, altered = quantity.removesuffix(STD), result.attrs.get("altered")
    if quantity in GROUPS or directed(quantity):
        raise InputError(
            f"The axes of {quantity} turn across a basin, so it has no average. Take sst or sgg for the "
            "vertical, or evaluate it on a grid."
        )
    describe(quantity, result, False)
    load = None if altered else LoadSeries.of(result)
    lmax = result.sizes["degree"] - 1
    basins, names, parts = read_basins(mask, result, lmax, by, file), [], []
    count = int(np.clip(KERNEL_BYTES / 16 / (lmax + 1) ** 2, 1, MOST_AT_ONCE))
    while some := dict(islice(basins, count)):
        names += list(some)
        parts.append(_averages(result, quantity, list(some.values()), load))
    found = xr.concat(parts, "basin").assign_coords(stack_coordinates(result))
    if altered:
        warn(f"The average has no standard error, since {altered}. Average the result as it was made.")
        found = found.drop_vars([name for name in found if str(name).endswith(STD)])
        for each in found.values():
            del each.attrs["ancillary_variables"]
    if names == [None]:
        return found.isel(basin=0)
    return found.assign_coords(basin=("basin", np.array(names, object), {"long_name": "name of the basin"}))


def _averages(result: xr.Dataset, quantity: str, basins: list[Cells], load: LoadSeries | None) -> xr.Dataset:
    body, dims = body_of(result), ("basin", *stack_dims(result))
    shape = (len(basins), *(result.sizes[dim] for dim in dims[1:]))
    # The load lies on the ellipsoid, where an outline's latitudes are geodetic: up to 21 km from geocentric.
    placed = [each.geocentric() for each in basins] if load and quantity in WATER else basins
    kernels = np.array([_kernel(result, body, quantity, cells) for cells in placed])
    if load:
        values, covariance = load.means(kernels, placed if quantity in WATER else ())
        variances = np.diagonal(covariance, axis1=1, axis2=2)
    else:
        values, covariance = _from_coefficients(result, body, kernels), None
        if "altered" in result.attrs:
            variances = np.full(shape, np.nan)
        elif body and is_water(result):
            variances = striped_variances(result, body, kernels)
        else:
            pairs = zip(basins, kernels, strict=True)
            variances = np.array([_inverted_variances(result, body, quantity, *pair) for pair in pairs])
    values, variances = values.reshape(shape), variances.reshape(shape)

    attrs = describe(quantity, result, False)
    what, unit = f"{attrs['long_name']}, averaged over the basin", attrs["units"]
    found = with_error(quantity, variable(dims, values, what, unit), np.sqrt(variances))
    if dims[1:] == ("time",) and result["time"].dtype.kind == "M":
        of_models = load.trend_variance(kernels) if load else 0
        fits = trend_and_season(result["time"].values, values, variances, covariance, of_models)
        labels = {
            "trend": (f"trend of the {what}", f"{unit} year-1"),
            "amplitude": (f"annual amplitude of the {what}", unit),
            "phase": ("time from 1 January to the annual wave's maximum", "day"),
        }
        for name, (value, variance) in fits.items():
            found |= with_error(
                f"{quantity}_{name}", variable("basin", value, *labels[name]), np.sqrt(variance)
            )

    areas = [cells.area(body) if body else cells.areas.sum() for cells in basins]
    surface = "ellipsoid" if body and body.ellipsoid else "sphere"
    area = variable("basin", areas, f"area of the basin on the {surface}", "m2" if body else "sr")
    if quantity in WATER:
        for name in [name for name in found if "phase" not in name]:
            words = {
                key: text.replace(quantity, "mass").replace(what, "mass in the basin")
                for key, text in found[name].attrs.items()
            }
            mass = found[name] * area * GIGATONNES
            mass.attrs = words | {"units": words["units"].replace("m", "Gt", 1)}
            found[name.replace(quantity, "mass")] = mass
    return xr.Dataset(found, {"area": area})


def trend_and_season(
    time: Array, values: Array, variances: Array, covariance: Array | None, of_models: Array | float
) -> dict[str, tuple[Array, Array]]:
    """Each with its variance, by basin. Without a `covariance` the months' errors are independent."""
    known = np.isfinite(values).all(axis=0) & ~np.isnat(time)
    weights, found = fit_weights(time[known]) if known.any() else {}, {}

    def variance(gradient: Array) -> Array:
        whole = np.zeros(values.shape)
        whole[:, known] = gradient
        if covariance is None:
            return np.sum((whole**2 * variances)[:, known], axis=1)
        return np.einsum("bs,bst,bt->b", whole, np.nan_to_num(covariance), whole)

    if "trend" in weights:
        found["trend"] = values[:, known] @ weights["trend"], variance(weights["trend"]) + of_models
    if "cosine" in weights:
        wave = weights["cosine"] + 1j * weights["sine"]
        annual = values[:, known] @ wave
        turned = np.outer(np.exp(-1j * np.angle(annual)), wave)
        found |= amplitude_and_phase(annual, variance(turned.real), variance(turned.imag))
    return found


def plus_minus(basin: xr.Dataset, name: str, errors: int = 1) -> str:
    """A basin's figure as text, to the second digit of so many standard errors."""
    value, error = float(basin[name]), errors * float(basin.get(name + STD, np.nan))
    if not 0 < error < np.inf:
        return f"{value:.4g}"
    decimals = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _from_coefficients(result: xr.Dataset, body: Body | None, kernels: Coefficients) -> Array:
    """[basin, slice], of the disturbing field."""
    cilm = result["coefficients"].transpose(..., *COEFFICIENT_DIMS).to_numpy()
    if body:
        normal = NormalPart.named(result.attrs["normal_field"]).field(body)
        cilm = cilm - normal.to_degree(cilm.shape[-1] - 1).cilm
    rows = np.array([to_cilm(h).ravel() for h in kernels])
    return rows @ cilm.reshape(-1, rows.shape[1]).T


def _inverted_variances(
    result: xr.Dataset, body: Body | None, quantity: str, cells: Cells, h: Coefficients
) -> Array:
    """Over the stack, each of whose slices has a posterior of its own."""
    lmax, dims = len(h) - 1, stack_dims(result)
    lat, weights = cells.rings(lmax)
    mean = kernel(weights, locate(result, body, lat, 0.0, {}, False).colatitude, np.ones_like(lat), lmax)
    window = np.sqrt(degree_power(mean) / modes(lmax))
    places = locate(result, body, *cells.spread(SAMPLES), {}, True)
    variances, one = np.full([result.sizes[dim] for dim in dims], np.nan), None
    for index in filled_slices(result):
        one = Slice(result.isel(index), body, places, False)
        variances[tuple(index.values())] = one.variance_of_mean(quantity, h, window)
    with recorded_warnings(quietly=True) as far:
        if one:
            warn_if_far(one.result, body, places)
    if far:
        warn("The basin reaches beyond the data, where the field is not measured. Invert a wider region.")
    return variances


def _kernel(result: xr.Dataset, body: Body | None, quantity: str, cells: Cells) -> Coefficients:
    """What gives the quantity's mean from the coefficients."""
    lmax = result.sizes["degree"] - 1
    lat, weights = cells.rings(lmax)
    rings = locate(result, body, lat, 0.0, {}, False)
    factor, ratio, scale = Slice(result, body, rings, False).terms(quantity, lmax)
    return factor * kernel(weights * scale[:, None], rings.colatitude, ratio, lmax)
