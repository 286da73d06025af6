"""Destriped months as a result over time."""

import numpy as np
import xarray as xr

from shreg.choice.water import BACKGROUND_ERRORS, Destriping, Errors
from shreg.results.dataset import GRID, harmonic_coordinates, preamble, stokes_variables
from shreg.results.load import GIA_ERROR, TimeErrors, drift_variances, load_variables, unfiltered_terms
from shreg.results.maps import (
    QUANTITIES,
    WATER,
    Surface,
    default_axes,
    disturbing_maps,
    map_errors,
    map_geometry,
)
from shreg.results.seasons import amplitude_and_phase, fit_weights
from shreg.results.variables import COEFFICIENT_DIMS, horizontal, variable, with_error
from shreg.running.progress import progress
from shreg.running.threads import in_threads
from shreg.solvers import uncertainty
from shreg.solvers.blocks import sum_orders
from shreg.solvers.equations import FIRST, MapGeometry
from shreg.solvers.load import Loads
from shreg.sphere import solid
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import degree_power, from_cilm, modes, to_cilm
from shreg.sphere.loading import water_factor
from shreg.surveys.months import Months


def describe_months(months: Months, model: Destriping) -> xr.Dataset:
    """Maps are in single precision, since there may be hundreds."""
    size, love = months.lmax + 1, model.love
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
    passed = unfiltered_terms(months.replaced)
    loads, time = _whole(months, model, passed), _time_errors(months, model.errors)
    # What passes unfiltered has its own sigma, and no error of the filter.
    filtered = from_cilm(np.where(passed.all(axis=0), 0.0, 1.0)) * (np.arange(size) >= FIRST)
    draws = [each.draws._replace(stokes=_masked(each.draws.stokes, filtered)) for each in model.errors]
    squares = in_threads(
        lambda each: uncertainty.mean_squares(list(np.moveaxis(each.stokes, 2, 0).astype(complex)), geometry),
        draws,
    )
    of_maps, of_stokes = (
        np.array([each.maps for each in squares]),
        np.array([each.coefficients for each in squares]),
    )
    sigma = np.nan_to_num(months.sigma) * passed
    own = ~months.replaced[:, 0, 2, 0]
    sigma[own, 0, 2, 0] = np.hypot(sigma[own, 0, 2, 0], BACKGROUND_ERRORS[0] / factor[2] / np.sqrt(5))
    unfiltered = (sigma**2).sum(axis=(1, 3)) @ geometry.factors.T**2
    place = {"body": body.name, "surface": surface.name, "reference_radius": body.radius}
    constants = {"gm": body.gm, "reference_radius": body.radius}

    stacked: dict[str, xr.Variable] = {}
    for month, factors in enumerate(progress(time.by_month, "Making the maps")):
        stokes = loads.stokes[..., month]
        maps = disturbing_maps(stokes, body, surface, longitude)
        maps["water_height"] = solid.on_rings(stokes * factor, surface.colatitude, geometry.ratio, longitude)
        variances = np.tensordot(factors, of_maps, 1) + unfiltered[month, :, None, None]
        stds = map_errors(variances[:-1], body, surface) | {"water_height": np.sqrt(variances[-1])}
        variables = stokes_variables(
            to_cilm(stokes), np.tensordot(factors, of_stokes, 1), "change of the Stokes coefficients"
        )
        variables["coefficients_std"].values[passed[month]] = sigma[month][passed[month]]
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

    systematic = factor**2 @ drift_variances(months.replaced).sum(axis=(0, 2))
    if months.gia_rate is not None:
        stacked["gia_rate"] = variable(COEFFICIENT_DIMS, months.gia_rate, "GIA that was removed", "year-1")
        gia = solid.on_rings(
            from_cilm(months.gia_rate) * factor, surface.colatitude, geometry.ratio, longitude
        )
        systematic = systematic + (GIA_ERROR * gia) ** 2
    where = model.monthly.signal.where
    of_loads = np.array([np.mean(where.heights(each) ** 2, axis=0) for each in draws])
    fitted = {}
    for name, weights in fit_weights(months.middle).items():
        term = where.heights(Loads(*(each @ weights[:, None] for each in loads)))[0]
        term, variance = where.grid.sample(
            np.array([term, np.tensordot(time.of_sum(weights), of_loads, 1)]), surface.colatitude, longitude
        )
        fitted[name] = term, variance + weights**2 @ unfiltered[:, -1]
    stacked |= _trend_and_season(fitted, systematic) | load_variables(loads, draws, time, where)

    times = {"time": months.middle, "start": months.start, "end": months.end}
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
    result = xr.Dataset(stacked | _covariances(model, geometry), coords, attrs | place | constants)
    for coordinate in result.coords.variables.values():
        coordinate.encoding["_FillValue"] = None
    return result


def _whole(months: Months, model: Destriping, passed: Array) -> Loads:
    """The filtered load with what passes unfiltered and what is restored, about its mean or the baseline."""

    def about(zero: Array | slice, loads: Loads) -> Loads:
        return Loads(*(each - each[..., zero].mean(axis=-1, keepdims=True) for each in loads))

    loads = model.loads if "reference" in months.provenance else about(slice(None), model.loads)
    stokes = loads.stokes * (np.arange(months.lmax + 1) >= FIRST)[:, None]
    for month, own in enumerate(np.moveaxis(stokes, 2, 0)):
        cilm = np.where(passed[month], months.change[month], to_cilm(own))
        own[:] = from_cilm(cilm if months.restored is None else cilm + np.nan_to_num(months.restored[month]))
    loads = loads._replace(stokes=stokes)
    return loads if months.baseline is None else about(months.baseline, loads)


def _masked(draws: Array, kept: Array) -> Array:
    """`kept` is C − iS, with ones where a coefficient stays."""
    return draws.real * kept.real[..., None] - 1j * draws.imag * kept.imag[..., None]


def _time_errors(months: Months, errors: list[Errors]) -> TimeErrors:
    """The error of the mean, or of the baseline, is taken from every month's."""
    count, baseline = len(months.start), months.baseline
    shares = np.transpose([np.sum(each.shapes**2, axis=1) * each.is_remainder for each in errors])
    zero = np.full(count, "reference" not in months.provenance) if baseline is None else baseline
    shapes = []
    for each, own in zip(errors, shares.T, strict=True):
        if not each.is_remainder:
            shapes.append(each.shapes - zero @ each.shapes / max(zero.sum(), 1))
        else:
            common = [] if baseline is None else [np.sqrt(own @ baseline) / baseline.sum()]
            shapes.append(np.tile(common, (count, 1)))
    return TimeErrors(
        np.hstack(shapes), np.arange(len(errors)).repeat([each.shape[1] for each in shapes]), shares
    )


def _trend_and_season(fitted: dict[str, tuple[Array, Array]], systematic: Array) -> dict[str, xr.Variable]:
    """From the maps of the terms of a fit, each with its variance."""
    maps = {}
    if "trend" in fitted:
        trend, variance = fitted["trend"]
        maps["trend"] = trend, variance + systematic, "trend", "m year-1"
    if "cosine" in fitted:
        (cosine, first), (sine, second) = fitted["cosine"], fitted["sine"]
        angle = np.arctan2(sine, cosine)
        along = first * np.cos(angle) ** 2 + second * np.sin(angle) ** 2
        wave = amplitude_and_phase(cosine + 1j * sine, along, first + second - along)
        maps["amplitude"] = *wave["amplitude"], "annual amplitude", "m"
        maps["phase"] = *wave["phase"], "day of the annual maximum", "day"
    variables: dict[str, xr.Variable] = {}
    for name, (values, variance, what, units) in maps.items():
        own = variable(GRID, values.astype(np.float32), f"{what} of the water height", units)
        variables |= with_error(f"water_height_{name}", own, np.sqrt(variance).astype(np.float32))
    return variables


def _by_degree(months: Months, model: Destriping, month: int, factor: Spectrum) -> dict[str, xr.Variable]:
    """The filter by degree that comes nearest, with the spectra as potential on the reference sphere."""
    count, signal, last = modes(months.lmax), model.monthly.spectrum, int(months.last_degrees[month])
    kept = sum_orders(model.monthly.equations(last).kept(model.scale[:, month])) / count
    kept = np.clip(kept, 1e-12, 1 - 1e-12)
    damping, degree = 1 / kept - 1, np.arange(months.lmax + 1)
    noise = sum_orders(np.triu(model.monthly.noise.sigma**2 * model.scale[:, month, None])) / count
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


def _covariances(model: Destriping, geometry: MapGeometry) -> dict[str, xr.Variable]:
    """Those of a month's remainder."""
    signal, noise = model.monthly.signal, model.monthly.noise
    total, love = np.sum(signal.where.shares[0] * signal.powers, axis=0), model.love
    grid = signal.where.grid
    power = grid.sample(total / grid.mean(total), geometry.colatitude, geometry.longitude)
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
