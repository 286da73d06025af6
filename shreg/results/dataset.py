"""The result as a CF Dataset: coefficients and maps with their errors, parameters, spectra and provenance."""

from typing import Any

import numpy as np
import xarray as xr

from shreg.choice.regularisation import LARGEST_LOG, Regularisation
from shreg.results import diagnostics
from shreg.results.maps import QUANTITIES, Surface, disturbing_maps, map_errors, map_geometry
from shreg.results.omission import omission
from shreg.results.solution import Solution
from shreg.results.soundness import require_sound
from shreg.results.surveys import density_variables, survey_variables
from shreg.results.variables import COEFFICIENT_DIMS, DRAW_DIMS, VERSION, horizontal, variable, with_error
from shreg.solvers.equations import MapGeometry
from shreg.sphere import solid, transforms
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, NormalPart
from shreg.sphere.coefficients import harmonic_index, to_cilm
from shreg.surveys.normal_field import NormalContent
from shreg.surveys.samplings import Points
from shreg.surveys.source import Axes

CONVENTION = "real, 4-pi normalised, without the Condon-Shortley phase"
GRID = ("lat", "lon")
FORMAT_VERSION = 1
LARGEST_SINGLE = float(np.finfo(np.float32).max)


def gravity_field(solution: Solution, body: Body, normal: NormalContent) -> xr.Dataset:
    """Stokes coefficients and the four maps."""
    axes, stokes, last = solution.axes, solution.restored, solution.restored_degree
    surface = Surface.of(body, solution.settings.surface, axes.exact_lat)
    longitude = np.radians(axes.exact_lon)
    variances = solution.variances(map_geometry(last, body, surface, longitude))
    maps = disturbing_maps(stokes, body, surface, longitude)
    errors = map_errors(variances.maps, body, surface)
    variables: dict[str, xr.Variable] = {}
    # A map that is taken from the result still says all that is needed to invert it.
    place = {"body": body.name, "surface": surface.name, "reference_radius": body.radius}
    for name, labels in QUANTITIES.items():
        variables |= with_error(name, xr.Variable(GRID, maps[name], labels | place), errors[name])

    cilm, zonal = to_cilm(stokes), normal.model.cilm[0, : last + 1, 0]
    cilm[0, : len(zonal), 0] += zonal
    variables |= stokes_variables(cilm, variances.coefficients, "Stokes coefficients")
    constants = {"gm": body.gm, "reference_radius": body.radius}
    for name in ("coefficients", "coefficients_std"):
        variables[name].attrs |= constants

    degrees: dict[str, Array] = {"resolution": np.array(solution.filters.resolved_degree)}
    if solution.terrain and solution.terrain.adapted:
        degrees["local_resolution"] = solution.terrain.resolved_degree(surface.colatitude, longitude)
    for name, degree in degrees.items():
        distance = np.pi * body.radius / np.maximum(degree, 1)
        variables[name] = variable(
            GRID[: degree.ndim], distance, "half wavelength of the last resolved degree", "m"
        )
    attrs: dict[str, object] = {
        "field": normal.description,
        "sign": np.int32(normal.sign),
        "body": body.name,
        "surface": surface.name,
    }
    attrs["normal_field"] = NormalPart.held_by(normal.model, body).name
    variables |= _exact_axes(axes) | _covered(solution, surface.colatitude, longitude)
    variables |= omission(solution, body)
    kind = "geodetic" if surface.name == "ellipsoid" else "geocentric"
    return xr.Dataset(variables, horizontal(axes.lat, axes.lon, f"{kind} latitude"), attrs | constants)


def abstract_field(solution: Solution) -> xr.Dataset:
    """The paper's x, on the input's grid or points."""
    sampling, axes, x = solution.survey.sampling, solution.survey.source.axes, solution.coefficients
    if axes is None and (solution.terrain or solution.learned.equations.name != "cubature"):
        axes = solution.axes
    if axes is not None:
        colatitude, longitude = np.radians(90 - axes.exact_lat), np.radians(axes.exact_lon)
        values = variable(
            GRID, solid.on_rings(x, colatitude, np.ones(len(colatitude)), longitude), "solution"
        )
        coords = horizontal(axes.lat, axes.lon, "latitude")
    else:
        assert isinstance(sampling, Points)
        colatitude, longitude = sampling.colatitude, np.zeros(1)
        values = variable(
            "point", transforms.synthesise_points(x, colatitude, sampling.longitude), "solution"
        )
        coords = horizontal(90 - np.degrees(colatitude), np.degrees(sampling.longitude), "latitude", "point")
    variances = solution.variances(
        MapGeometry(np.ones((1, len(x))), colatitude, np.ones(len(colatitude)), longitude)
    )
    std = np.sqrt(variances.maps[0])
    variables = with_error("solution", values, std if axes else std[:, 0])
    variables |= stokes_variables(
        to_cilm(x), variances.coefficients, "spherical harmonic coefficients of the solution"
    )
    if solution.terrain and solution.terrain.adapted:
        degree = solution.terrain.resolved_degree(colatitude, longitude)
        variables["local_resolved_degree"] = variable(GRID, degree, "last resolved degree")
    if axes is not None:
        variables |= _exact_axes(axes) | _covered(solution, colatitude, longitude)
    radius = solution.learned.equations.radius * np.exp(solution.learned.continuation.log_scale)
    return xr.Dataset(variables, coords, {"reference_radius": radius})


def stokes_variables(cilm: Array, variance: Array, long_name: str) -> dict[str, xr.Variable]:
    std = np.zeros((2, *variance.shape))
    np.sqrt(variance, out=std[0], where=np.tri(len(variance), dtype=bool).T)
    std[1, 1:] = std[0, 1:]
    values = variable(COEFFICIENT_DIMS, cilm, long_name)
    values.attrs["comment"] = CONVENTION
    return with_error("coefficients", values, std.transpose(0, 2, 1))


def _exact_axes(axes: Axes) -> dict[str, xr.Variable]:
    """Where the maps lie, if the input's coordinates are a rounding of that."""
    pairs = {"lat": (axes.lat, axes.exact_lat), "lon": (axes.lon, axes.exact_lon)}
    return {
        f"exact_{name}": variable(name, exact, f"{name} without the input's rounding", "degree")
        for name, (stated, exact) in pairs.items()
        if not np.allclose(stated, exact, rtol=0, atol=1e-10)
    }


def _covered(solution: Solution, colatitude: Array, longitude: Array) -> dict[str, xr.Variable]:
    if not (coverage := solution.mapped.coverage):
        return {}
    mask = coverage.at(colatitude, longitude).astype(np.int8)
    return {"covered": variable(GRID, mask, "1 where the data lie, and 0 elsewhere")}


def describe(solution: Solution) -> xr.Dataset:
    """The coefficients, the maps, the parameters, the spectra and the provenance."""
    body, normal = solution.learned.reduced.body, solution.learned.reduced.normal
    field = gravity_field(solution, body, normal) if body and normal else abstract_field(solution)
    fit = survey_variables(solution).merge(density_variables(solution.learned))
    fit = fit.assign(_parameters(solution) | _spectra(solution) | _criterion(solution.filters))
    result = field.assign_coords(harmonic_coordinates(solution.restored_degree))
    result = result.merge(_padded(fit, solution.restored_degree))
    result = result.assign(_draws(solution))
    if solution.settings.amplification:
        result = result.assign(diagnostics.amplification(solution))
    if solution.settings.residuals:
        result = result.assign(diagnostics.residuals(solution))
    if solution.blunders:
        result = result.assign(diagnostics.blunders(solution, solution.blunders))
    result.attrs = _provenance(solution) | field.attrs
    for name in result.coords:
        result.variables[name].encoding["_FillValue"] = None
    require_sound(result)
    return result


def _padded(fit: xr.Dataset, lmax: int) -> xr.Dataset:
    """Above the solved degree the filters keep nothing of the data, and there are no spectra."""
    fills = {"symbol": 0, "collocation_filter": 0, "smoothing_filter": 0, "survey_share": 0}
    fills |= {"weights": np.exp(LARGEST_LOG)}
    missing = lmax + 1 - fit.sizes["degree"]
    return fit.assign(
        {
            name: each.variable.pad(degree=(0, missing), constant_values=fills.get(str(name), np.nan))
            for name, each in fit.items()
            if missing and "degree" in each.dims
        }
    )


def _draws(solution: Solution) -> dict[str, xr.Variable]:
    """In a row and in single precision, each takes a quarter of the room of the coefficients."""
    if not (draws := solution.error_draws):
        return {}
    index = harmonic_index(len(draws[0]) - 1)
    rows = np.array([to_cilm(each)[index] for each in draws]).clip(-LARGEST_SINGLE, LARGEST_SINGLE)
    count, size = (np.arange(each, dtype=np.int32) for each in rows.shape)
    return {
        "error_draws": variable(DRAW_DIMS, rows.astype(np.float32), "simulated errors of the coefficients"),
        "draw": variable("draw", count, "number of the simulation"),
        "harmonic": variable("harmonic", size, "n (n + 1) + m, with m < 0 for sine terms"),
    }


def harmonic_coordinates(lmax: int) -> dict[str, xr.Variable]:
    degrees, parts = np.arange(lmax + 1, dtype=np.int32), np.arange(2, dtype=np.int32)
    part = {"long_name": "cosine or sine term", "flag_values": parts, "flag_meanings": "cosine sine"}
    return {
        "part": xr.Variable("part", parts, part),
        "degree": variable("degree", degrees, "spherical harmonic degree"),
        "order": variable("order", degrees, "spherical harmonic order"),
    }


def preamble(title: str, history: str) -> dict[str, Any]:
    """The attributes that every result starts with."""
    return {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"shreg {VERSION}",
        "history": history,
        "format_version": np.int32(FORMAT_VERSION),
    }


def _parameters(solution: Solution) -> dict[str, xr.Variable]:
    chosen, survey = solution.filters, solution.survey
    noise = (
        chosen.problem.spectra.noise_level
        * solution.learned.reduced.rest[0].noise.level
        / survey.source.unit_in_si
    )
    return {
        "alpha": variable((), float(chosen.choice.alpha), "parameter of the collocation filter"),
        "lambda": variable((), float(chosen.choice.lambda_), "parameter of the smoothing filter"),
        "noise": variable(
            (), noise, "standard deviation of the noise at a point", survey.source.units or "1"
        ),
        "resolved_degree": variable((), np.int32(chosen.resolved_degree), "last resolved degree"),
    }


def _spectra(solution: Solution) -> dict[str, xr.Variable]:
    chosen, survey = solution.filters, solution.survey
    problem, size = chosen.problem, solution.lmax + 1
    variables = {
        "symbol": variable("degree", np.exp(problem.log_symbol), "symbol, as the filters see it"),
        "weights": variable(
            "degree", np.exp(np.minimum(problem.log_weights, LARGEST_LOG)), "squared weights"
        ),
        "collocation_filter": variable("degree", chosen.collocation, "share kept by collocation"),
        "smoothing_filter": variable("degree", chosen.smoothing, "share kept by smoothing"),
    }
    # What a Stokes coefficient of 1 gives in the spectra below, over the symbol.
    variables["symbol"].attrs["scale"] = float(
        np.exp(solution.learned.continuation.log_scale) / survey.source.unit_in_si
    )
    data = problem.equations.spectrum
    variances = {
        "data": data.power[:size],
        "signal": np.exp(np.minimum(problem.spectra.log_signal[:size], LARGEST_LOG)),
        "noise": (problem.spectra.noise[:size] * data.gain[:size]),
    }
    for name, variance in variances.items():
        long_name = f"RMS of a coefficient of the {name} at orbit height"
        rms = np.sqrt(variance) / survey.source.unit_in_si
        variables[f"{name}_spectrum"] = variable("degree", rms, long_name, survey.source.units or "1")
    return variables


def _criterion(chosen: Regularisation) -> dict[str, xr.Variable]:
    problem, choice = chosen.problem, chosen.choice
    if choice.criterion is None:
        return {}
    variables = {
        "criterion": variable(("alpha_rung", "lambda_rung"), choice.criterion, choice.criterion_name),
        "alpha_ladder": variable("alpha_rung", problem.alphas, "values of alpha that were tried"),
        "lambda_ladder": variable("lambda_rung", problem.lambdas, "values of lambda that were tried"),
    }
    if choice.outer_criterion is not None:
        variables["outer_criterion"] = variable("alpha_rung", choice.outer_criterion, "criterion for alpha")
    return variables


def _provenance(solution: Solution) -> dict[str, Any]:
    settings, survey = solution.settings, solution.survey
    weights = settings.chosen_weights
    reference = settings.reference and (solution.learned.reduced.whole_reference or settings.reference)
    held = {"alpha": settings.alpha, "lambda": settings.lambda_, "noise": settings.noise}
    return {
        **preamble("Surface field by two-parameter regularisation", "shreg.invert"),
        "input": "\n".join(dict.fromkeys(each.description for each in solution.learned.reduced.disturbing)),
        **{
            name if name not in ("source", "units") else f"input_{name}": value
            for name, value in survey.source.provenance.items()
        },
        "lmax": np.int32(solution.restored_degree),
        **({"solved_degree": np.int32(solution.lmax)} if solution.restored_degree > solution.lmax else {}),
        "solver": solution.learned.equations.name,
        "rule": settings.rule,
        "weights": weights if isinstance(weights, str) else "given",
        "held": " ".join(name for name, value in held.items() if value is not None),
        "smoothing": "local" if settings.local else "global",
        **({"region": str(solution.mapped.coverage.bounds)} if solution.mapped.coverage else {}),
        **({"reference": reference.name or "given"} if reference else {}),
    }
