"""Destriped months as a result over time."""

import numpy as np
import xarray as xr

from shreg.choice.stripes import Destriping
from shreg.results.dataset import GRID, harmonic_coordinates, preamble, stokes_variables
from shreg.results.maps import (
    QUANTITIES,
    WATER,
    Surface,
    default_axes,
    disturbing_maps,
    map_errors,
    map_geometry,
)
from shreg.results.variables import COEFFICIENT_DIMS, horizontal, variable, with_error
from shreg.running.progress import progress
from shreg.solvers import uncertainty
from shreg.solvers.blocks import sum_orders
from shreg.solvers.equations import FIRST, MapGeometry, Variances
from shreg.sphere import solid
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import degree_power, from_cilm, modes, to_cilm
from shreg.sphere.loading import water_factor
from shreg.surveys.months import Months

TOLERANCE = 1e-2
"""Of the simulated solutions, whose errors are far larger."""
SAME_LEVEL = 1.5
"""Noise variances within this factor need no second simulation."""
SENSITIVITY = 0.5
"""For those: the error's variance goes about as this power of the noise's."""


def describe_months(months: Months, model: Destriping, fields: Array, love: Spectrum) -> xr.Dataset:
    """`fields` is [order, degree, month]. Maps are in single precision, since there may be hundreds."""
    body, axes, factor = (
        months.body,
        default_axes(max(months.lmax, 90)),
        water_factor(love, months.body.radius),
    )
    surface, longitude = Surface.of(body, "sphere", axes.lat), np.radians(axes.lon)
    geometry = map_geometry(months.lmax, body, surface, longitude)
    geometry = MapGeometry(
        np.vstack([geometry.factors, factor]), surface.colatitude, geometry.ratio, longitude
    )
    errors = _Errors(model, geometry)
    place = {"body": body.name, "surface": surface.name, "reference_radius": body.radius}
    constants = {"gm": body.gm, "reference_radius": body.radius}

    stacked: dict[str, xr.Variable] = {}
    for month in progress(range(len(months.start)), "Making the maps"):
        passed = months.replaced[month] | (np.arange(months.lmax + 1) == 1)[:, None]
        cilm = np.where(passed, months.change[month], to_cilm(fields[..., month]))
        stokes, variances = from_cilm(cilm), errors.of(month)
        maps = disturbing_maps(stokes, body, surface, longitude)
        maps["water_height"] = solid.on_rings(stokes * factor, surface.colatitude, geometry.ratio, longitude)
        unfiltered = (np.nan_to_num(months.sigma[month]) ** 2 * passed).sum(axis=(0, 2))
        squares = variances.maps + (geometry.factors**2 @ unfiltered)[:, None, None]
        stds = map_errors(squares[:-1], body, surface) | {"water_height": np.sqrt(squares[-1])}
        variables = stokes_variables(cilm, variances.coefficients, "change of the Stokes coefficients")
        variables["coefficients_std"].values[passed] = np.nan_to_num(months.sigma[month])[passed]
        for each in variables.values():
            each.attrs |= constants
        variables["coefficients"].attrs["load_love_numbers"] = love  # arithmetic spoils the variable
        variables["replaced"] = variable(
            COEFFICIENT_DIMS,
            months.replaced[month].astype(np.int8),
            "1 where a technical note gave the value",
        )
        for name, labels in (WATER | QUANTITIES).items():
            values = xr.Variable(GRID, maps[name].astype(np.float32), labels | place)
            variables |= with_error(name, values, stds[name].astype(np.float32))
        for name, each in (variables | _by_degree(months, model, month, factor)).items():
            if not month:
                empty = np.empty((len(months.start), *each.shape), each.dtype)
                stacked[name] = xr.Variable(("time", *each.dims), empty, each.attrs)
            stacked[name].values[month] = each.values

    if len(months.start) > 1:
        labels = {"long_name": "RMS of the water height about its mean over all months", "units": "m"}
        stacked["water_height_rms"] = xr.Variable(GRID, stacked["water_height"].values.std(axis=0), labels)

    times = {"time": months.start + (months.end - months.start) / 2, "start": months.start, "end": months.end}
    coords = horizontal(axes.lat, axes.lon, "geocentric latitude") | harmonic_coordinates(months.lmax)
    coords |= {
        name: xr.Variable("time", each, {"long_name": f"{name} of the month"}) for name, each in times.items()
    }
    coords["time"].attrs = {"standard_name": "time", "long_name": "middle of the month"}
    attrs = preamble("Water storage by two-parameter regularisation", "shreg.destripe") | {
        "input": months.description,
        **months.provenance,
        "observable": "potential",
        "lmax": np.int32(months.lmax),
        "solver": "striped",
        "rule": "evidence",
        "weights": "learned",
        "held": "",
        "smoothing": "local",
        "parameters": "shared",
        "field": f"the change from {months.provenance.get('reference', 'the mean of the months')}",
        "normal_field": "none",
    }
    result = xr.Dataset(stacked | _covariances(model, geometry, love), coords, attrs | place | constants)
    for coordinate in result.coords.variables.values():
        coordinate.encoding["_FillValue"] = None
    return result


class _Errors:
    """By simulation at the least and the greatest noise of the months that end at one degree."""

    def __init__(self, model: Destriping, geometry: MapGeometry) -> None:
        self.model, self.levels, self.simulated = model, np.log(model.scale).mean(axis=0), {}
        for last, equations in model.solvers.items():
            own = self.levels[model.last == last]
            ends = [own.mean()] if np.ptp(own) < np.log(SAME_LEVEL) else [own.min(), own.max()]
            draws = [
                equations.errors(
                    model.signal, np.full(len(model.scale), np.exp(each)), uncertainty.DRAWS, TOLERANCE
                )
                for each in ends
            ]
            self.simulated[last] = (
                ends,
                [uncertainty.mean_squares(list(np.moveaxis(each, 2, 0)), geometry) for each in draws],
            )

    def of(self, month: int) -> Variances:
        (ends, found), level = self.simulated[self.model.last[month]], self.levels[month]
        if len(ends) == 1:
            factor = np.exp(SENSITIVITY * (level - ends[0]))
            return Variances(found[0].coefficients * factor, found[0].maps * factor)
        (low, high), share = found, (level - ends[0]) / (ends[1] - ends[0])
        return Variances(
            low.coefficients ** (1 - share) * high.coefficients**share,
            low.maps * (high.maps / low.maps) ** share,
        )


def _by_degree(months: Months, model: Destriping, month: int, factor: Spectrum) -> dict[str, xr.Variable]:
    """The filter by degree that comes nearest, with the spectra as potential on the reference sphere."""
    count, signal, last = modes(months.lmax), model.signal.spectrum, model.last[month]
    kept = np.clip(sum_orders(model.solvers[last].kept(model.scale[:, month])) / count, 1e-12, 1 - 1e-12)
    damping, degree = 1 / kept - 1, np.arange(months.lmax + 1)
    noise = sum_orders(np.triu(model.noise.sigma**2 * model.scale[:, month, None])) / count
    noise *= (degree >= FIRST) & (degree <= last)
    resolved = np.flatnonzero(kept >= 0.5).max(initial=0)
    powers = {
        "data": degree_power(from_cilm(np.nan_to_num(months.change[month]))) / count,
        "signal": signal,
        "noise": signal * damping,
    }
    unit, radius = months.body.gm / months.body.radius, months.body.radius
    return {
        "alpha": variable((), 0.0, "parameter of the collocation filter"),
        "lambda": variable((), damping.min(), "parameter of the smoothing filter"),
        "noise": variable(
            (), np.sqrt(noise * factor**2 @ count), "RMS of the unfiltered stripes, as water", "m"
        ),
        "resolved_degree": variable((), np.int32(resolved), "last resolved degree"),
        "resolution": variable(
            (), np.pi * radius / max(resolved, 1), "half wavelength of the last resolved degree", "m"
        ),
        "last_degree": variable((), np.int32(last), "last degree of the month's model"),
        "symbol": variable("degree", np.ones_like(kept), "symbol, as the filters see it"),
        "weights": variable("degree", damping / damping.min(), "squared weights"),
        "collocation_filter": variable("degree", np.ones_like(kept), "share kept by collocation"),
        "smoothing_filter": variable("degree", kept, "share kept by smoothing"),
        "noise_scale": variable("order", model.scale[:, month], "factor of the variance of the stripes"),
        **{
            f"{name}_spectrum": variable(
                "degree", unit * np.sqrt(power), f"RMS of a coefficient of the {name}", "m2 s-2"
            )
            for name, power in powers.items()
        },
    }


def _covariances(model: Destriping, geometry: MapGeometry, love: Spectrum) -> dict[str, xr.Variable]:
    """With `signal_spectrum` and `noise_scale`, all that the errors of an average need."""
    signal, noise = model.signal, model.noise
    assert signal.power is not None
    power = signal.grid.sample(signal.power, geometry.colatitude, geometry.longitude)
    return {
        "love_number": variable("degree", love, "load Love number"),
        "signal_power": variable(GRID, power, "variance of the signal over its mean"),
        "noise_sigma": variable(
            ("degree", "order"), np.tril(noise.sigma.T), "standard deviation of the stripes"
        ),
        "noise_correlation": variable("order", noise.correlation, "correlation of degrees two apart"),
        "noise_uncorrelated": variable(
            "order", noise.uncorrelated, "share of the variance with no correlation"
        ),
    }
