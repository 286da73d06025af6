"""The result as a CF Dataset."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from shreg.arrays import Array, Coefficients
from shreg.background import Background
from shreg.bodies import Body
from shreg.continuation import Continuation
from shreg.harmonics import solid, transforms
from shreg.harmonics.coefficients import to_cilm
from shreg.observations.checked import Axes, Observations, Points
from shreg.regularisation import LARGEST_LOG, Regularisation
from shreg.results.maps import QUANTITIES, Surface, disturbing_maps
from shreg.settings import Settings

FORMAT_VERSION = 1
COEFFICIENT_DIMS = ("part", "degree", "order")
CONVENTION = "real, 4-pi normalised, without the Condon-Shortley phase"


@dataclass(frozen=True)
class Solution:
    """Everything that an inversion found. `body` and `background` are None with the user's symbol."""

    observations: Observations
    settings: Settings
    body: Body | None
    background: Background | None
    operator: Continuation
    regularisation: Regularisation
    coefficients: Coefficients
    """Of the disturbing field, or of the paper's x."""

    @property
    def lmax(self) -> int:
        return len(self.coefficients) - 1


def build_dataset(solution: Solution) -> xr.Dataset:
    """The coefficients, the maps, the parameters, the spectra and the provenance."""
    body, background = solution.body, solution.background
    field = _gravity(solution, body, background) if body and background else _abstract(solution)
    degrees = np.arange(solution.lmax + 1, dtype=np.int32)
    part = {
        "long_name": "cosine or sine term",
        "flag_values": np.arange(2, dtype=np.int32),
        "flag_meanings": "cosine sine",
    }
    result = field.assign_coords(
        part=("part", np.arange(2, dtype=np.int32), part),
        degree=_variable("degree", degrees, "spherical harmonic degree"),
        order=_variable("order", degrees, "spherical harmonic order"),
    ).assign(_parameters(solution) | _spectra(solution) | _criterion(solution.regularisation))
    result.attrs = _provenance(solution) | field.attrs
    for name in result.coords:
        result[name].encoding["_FillValue"] = None
    return result


def _variable(dims: str | tuple[str, ...], values: Any, long_name: str, units: str = "1") -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, "units": units})


def _gravity(solution: Solution, body: Body, background: Background) -> xr.Dataset:
    axes = solution.observations.axes or _default_axes(solution.lmax)
    surface = Surface.of(body, solution.settings.surface, axes.exact_lat)
    maps = disturbing_maps(solution.coefficients, body, surface, np.radians(axes.exact_lon))
    variables = {name: xr.Variable(("lat", "lon"), maps[name], QUANTITIES[name]) for name in maps}

    cilm, normal = to_cilm(solution.coefficients), background.model.cilm[0, : solution.lmax + 1, 0]
    cilm[0, : len(normal), 0] += normal
    constants = {"gm": body.gm, "reference_radius": body.radius}
    variables["coefficients"] = _variable(COEFFICIENT_DIMS, cilm, "Stokes coefficients")
    variables["coefficients"].attrs |= {"comment": CONVENTION, **constants}
    resolution = np.pi * body.radius / max(solution.regularisation.resolved_degree, 1)
    variables["resolution"] = _variable((), resolution, "half wavelength of the last resolved degree", "m")
    attrs = {"field": background.description, "body": body.name, "surface": surface.name, **constants}
    kind = "geodetic" if surface.name == "ellipsoid" else "geocentric"
    return xr.Dataset(variables, _horizontal(axes.lat, axes.lon, f"{kind} latitude"), attrs)


def _abstract(solution: Solution) -> xr.Dataset:
    sampling, axes, x = solution.observations.sampling, solution.observations.axes, solution.coefficients
    if axes is not None:
        colatitude = np.radians(90 - axes.exact_lat)
        values = solid.on_rings(x, colatitude, np.ones(len(colatitude)), np.radians(axes.exact_lon))
        dims: tuple[str, ...] = ("lat", "lon")
        coords = _horizontal(axes.lat, axes.lon, "latitude")
    else:
        assert isinstance(sampling, Points)
        values, dims = transforms.synthesise_points(x, sampling.colatitude, sampling.longitude), ("point",)
        lat, lon = 90 - np.degrees(sampling.colatitude), np.degrees(sampling.longitude)
        coords = _horizontal(lat, lon, "latitude", "point")
    coefficients = _variable(COEFFICIENT_DIMS, to_cilm(x), "spherical harmonic coefficients of the solution")
    coefficients.attrs["comment"] = CONVENTION
    radius = solution.regularisation.problem.solver.radius * np.exp(solution.operator.log_scale)
    variables = {"solution": _variable(dims, values, "solution"), "coefficients": coefficients}
    return xr.Dataset(variables, coords, {"reference_radius": radius})


def _default_axes(lmax: int) -> Axes:
    """Cell corners, with the largest round step that holds the degree."""
    rows = next(rows for rows in (18, 36, 90, 180, 360, 720, 900, 1080, 1800, 2160, 3600) if rows > lmax)
    lat, lon = np.linspace(-90, 90, rows + 1), np.linspace(-180, 180, 2 * rows + 1)
    return Axes(lat, lon, lat, lon)


def _horizontal(lat: Array, lon: Array, long_name: str, dim: str | None = None) -> dict[str, xr.Variable]:
    north = {"standard_name": "latitude", "long_name": long_name, "units": "degrees_north"}
    east = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
    return {"lat": xr.Variable(dim or "lat", lat, north), "lon": xr.Variable(dim or "lon", lon, east)}


def _parameters(solution: Solution) -> dict[str, xr.Variable]:
    chosen, observations = solution.regularisation, solution.observations
    noise = chosen.problem.spectra.noise_level / observations.unit_in_si
    return {
        "alpha": _variable((), float(chosen.choice.alpha), "parameter of the collocation filter"),
        "lambda": _variable((), float(chosen.choice.lambda_), "parameter of the smoothing filter"),
        "noise": _variable(
            (), noise, "standard deviation of the noise at a point", observations.units or "1"
        ),
        "resolved_degree": _variable((), np.int32(chosen.resolved_degree), "last resolved degree"),
    }


def _spectra(solution: Solution) -> dict[str, xr.Variable]:
    chosen, observations = solution.regularisation, solution.observations
    problem, size = chosen.problem, solution.lmax + 1
    variables = {
        "symbol": _variable("degree", np.exp(problem.log_symbol), "symbol, as the filters see it"),
        "weights": _variable(
            "degree", np.exp(np.minimum(problem.log_weights, LARGEST_LOG)), "squared weights"
        ),
        "collocation_filter": _variable("degree", chosen.collocation, "share kept by collocation"),
        "smoothing_filter": _variable("degree", chosen.smoothing, "share kept by smoothing"),
    }
    data = problem.solver.spectrum()
    variances = {
        "data": data.power[:size],
        "signal": np.exp(problem.spectra.log_signal[:size]),
        "noise": (problem.spectra.noise[:size] * data.gain[:size]),
    }
    for name, variance in variances.items():
        long_name = f"RMS of a coefficient of the {name} at orbit height"
        rms = np.sqrt(variance) / observations.unit_in_si
        variables[f"{name}_spectrum"] = _variable("degree", rms, long_name, observations.units or "1")
    return variables


def _criterion(chosen: Regularisation) -> dict[str, xr.Variable]:
    problem, choice = chosen.problem, chosen.choice
    if choice.criterion is None:
        return {}
    variables = {
        "criterion": _variable(("alpha_rung", "lambda_rung"), choice.criterion, choice.criterion_name),
        "alpha_ladder": _variable("alpha_rung", problem.alphas, "values of alpha that were tried"),
        "lambda_ladder": _variable("lambda_rung", problem.lambdas, "values of lambda that were tried"),
    }
    if choice.outer_criterion is not None:
        variables["outer_criterion"] = _variable("alpha_rung", choice.outer_criterion, "criterion for alpha")
    return variables


def _provenance(solution: Solution) -> dict[str, Any]:
    settings, observations = solution.settings, solution.observations
    weights = settings.chosen_weights
    held = {"alpha": settings.alpha, "lambda": settings.lambda_}
    return {
        "Conventions": "CF-1.8",
        "title": "Surface field by two-parameter regularisation",
        "source": f"shreg {version('shreg')}",
        "history": "shreg.invert",
        "format_version": np.int32(FORMAT_VERSION),
        "input": observations.description,
        **{
            name if name not in ("source", "units") else f"input_{name}": value
            for name, value in observations.provenance.items()
        },
        "lmax": np.int32(solution.lmax),
        "solver": solution.regularisation.problem.solver.name,
        "rule": settings.rule,
        "weights": weights if isinstance(weights, str) else "given",
        "held": " ".join(name for name, value in held.items() if value is not None),
    }
