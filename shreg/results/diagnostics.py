"""What an inversion reports on request: how it amplifies noise, and what it leaves of the data."""

from dataclasses import astuple

import numpy as np
import xarray as xr

from shreg.choice.blunders import Blunders
from shreg.errors import InputError
from shreg.results.maps import MGAL, QUANTITIES, Surface
from shreg.results.solution import Solution
from shreg.results.variables import horizontal, variable
from shreg.running import limits
from shreg.running.parts import map_parts
from shreg.solvers.rings import area_weights
from shreg.sphere import grids
from shreg.sphere.amplification import norm_on_points, norm_on_rings
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.samplings import Rings
from shreg.surveys.source import Axes
from shreg.surveys.survey import Survey

NORM = (
    "The norm in Theorem 2 of Cao et al., with the absolute value inside the sum over points: the largest "
    "error anywhere that noise of at most 1 at each point can cause, with the filters as they were chosen."
)


def amplification(solution: Solution) -> dict[str, xr.Variable]:
    """The uniform norm of the operator from the data to each map, per unit of the input."""
    survey, body = solution.survey, solution.learned.reduced.body
    if solution.learned.solver.density is not None:
        raise InputError(
            "--amplification is the norm of a cubature, and has no meaning for data with gaps or weights, or "
            "for scattered points. Leave it out, and use the _std maps."
        )
    problem, choice = solution.filters.problem, solution.filters.choice
    log_factor = problem.log_filter(choice.alpha, choice.lambda_)
    log_factor = log_factor + solution.learned.continuation.log_downward
    factor = (
        np.exp(np.minimum(log_factor, 600)) * survey.source.unit_in_si * solution.learned.continuation.signs
    )
    per_input = "" if survey.source.units in ("", "1") else f"/({survey.source.units})"

    def norm_of(value: float, of: str, units: str, on_sphere: bool = True) -> xr.Variable:
        attrs = {"long_name": f"amplification of noise in the {of}", "units": units + per_input}
        return xr.Variable((), value, attrs | {"comment": f"{NORM} {_validity(solution, on_sphere)}"})

    if body is None:
        return {"amplification": norm_of(_norm(solution, factor), "solution", "1")}

    # An ellipsoid lies deepest at its poles, so noise grows most there.
    pole = Surface.of(body, solution.settings.surface, np.array([90.0]))
    radius, degree = pole.radius[0], np.arange(solution.lmax + 1)
    factor = factor * body.gm / radius * (body.radius / radius) ** degree
    potential = _norm(solution, factor)
    norms = {
        "potential": potential,
        "geoid_height": potential / pole.gravity[0],
        "gravity_disturbance": _norm(solution, factor * (degree + 1)) / radius / MGAL,
        "gravity_anomaly": _norm(solution, factor * (degree - 1)) / radius / MGAL,
    }
    return {
        f"{name}_amplification": norm_of(
            norm, QUANTITIES[name]["long_name"], QUANTITIES[name]["units"], pole.name == "sphere"
        )
        for name, norm in norms.items()
    }


def _norm(solution: Solution, factor: Spectrum) -> float:
    sampling = solution.survey.sampling
    if isinstance(sampling, Rings):
        shares = area_weights(sampling.colatitude)
        return norm_on_rings(factor, sampling.colatitude, shares, sampling.columns).value
    assert sampling.cubature is not None
    return norm_on_points(factor, sampling.colatitude, sampling.longitude, sampling.cubature).value


def _validity(solution: Solution, on_sphere: bool) -> str:
    sampling = solution.survey.sampling
    exact = solution.learned.solver.name == "cubature"
    if exact and isinstance(sampling, Rings):
        # The other equiangular grids are interpolated along the meridians before they are summed.
        spacing = grids.recognise(sampling.colatitude)
        exact = spacing is not None and spacing.geometry in ("GL", "DH")
        exact = exact and spacing is not None and solution.lmax <= spacing.customary_degree
    if exact and on_sphere:
        return "It is exact: the data lie on an exact cubature and the map on a sphere."
    data = "this cubature" if exact else "the equivalent cubature, at the data's mean radius"
    maps = "" if on_sphere else ", with the map on the sphere through the ellipsoid's poles"
    return f"It is an estimate: that of {data}{maps}."


def residuals(solution: Solution) -> dict[str, xr.Variable]:
    """The data minus the solution's prediction of them, in the input's unit."""
    survey, prediction = solution.survey, solution.prediction
    sampling, axes = survey.sampling, survey.source.axes
    name, units = "data minus their prediction", survey.source.units or "1"
    if isinstance(sampling, Rings):
        assert axes is not None
        misfit = _in_users_order(prediction.residual(survey), sampling, axes)
        return {"residual": variable(("lat", "lon"), misfit / _unit(solution), name, units)}

    def of_part(part: Survey) -> Array:
        return np.array([prediction.residual(part), part.sampling.colatitude, part.sampling.longitude])

    limits.require_memory(64 * survey.size, f"Keeping {survey.size:,} residuals", "Leave --residuals out.")
    misfit, colatitude, longitude = np.hstack(list(map_parts(of_part, survey.parts, "Residuals")))
    return {"residual": variable("point", misfit / _unit(solution), name, units)} | _places(
        "point", colatitude, longitude
    )


def blunders(solution: Solution, found: Blunders) -> dict[str, xr.Variable]:
    """How many were down-weighted, and where each lies, the largest first."""
    found = Blunders(*(each[np.argsort(-np.abs(found.residual))] for each in astuple(found)))
    survey = solution.survey
    colatitude, longitude, axes = found.colatitude, found.longitude, survey.source.axes
    variables = {"blunder_count": variable((), np.int32(found.index.size), "number of blunders")}
    if not found.index.size:
        return variables
    if isinstance(survey.sampling, Rings):
        assert axes is not None
        colatitude = np.radians(90 - np.sort(axes.lat)[::-1][found.index // survey.sampling.columns])
        longitude = np.radians(axes.lon.min() + (np.degrees(longitude) - axes.lon.min() + 1e-9) % 360 - 1e-9)
    else:
        variables["blunder_index"] = variable(
            "blunder", found.index.astype(float), "place among the input's points"
        )
    size = variable(
        "blunder", found.residual / _unit(solution), "blunder less its prediction", survey.source.units or "1"
    )
    return variables | {"blunder_residual": size} | _places("blunder", colatitude, longitude)


def _places(dim: str, colatitude: Array, longitude: Array) -> dict[str, xr.Variable]:
    found = horizontal(90 - np.degrees(colatitude), np.degrees(longitude), f"latitude of the {dim}", dim)
    return {f"{dim}_{name}": each for name, each in found.items()}


def _unit(solution: Solution) -> float:
    """The input's, with its sign."""
    normal = solution.learned.reduced.normal
    return solution.survey.source.unit_in_si * (normal.sign if normal else 1)


def _in_users_order(values: Array, rings: Rings, axes: Axes) -> Array:
    """A meridian that is repeated shows the one column that was used."""
    rows = np.argsort(np.argsort(-axes.exact_lat))
    steps = (np.radians(axes.exact_lon) - rings.first_longitude) * rings.columns / (2 * np.pi)
    return values[np.ix_(rows, steps.round().astype(int) % rings.columns)]
