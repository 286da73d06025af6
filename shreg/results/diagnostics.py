"""What an inversion reports on request: how it amplifies noise, and what it leaves of the data."""

import numpy as np
import xarray as xr

from shreg.choice.blunders import Blunders
from shreg.errors import InputError
from shreg.results.maps import MGAL, QUANTITIES, Surface
from shreg.results.solution import Solution
from shreg.results.variables import horizontal, variable
from shreg.running import limits
from shreg.running.cluster import map_parts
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
    if (
        solution.learned.equations.density is not None
        or len(solution.learned.reduced.rest) > 1
        or not survey.functional.is_radial
    ):
        raise InputError(
            "--amplification is the norm of a cubature, and has no meaning for data with gaps or weights, "
            "for scattered points, components or several data sets. Leave it out, and use the _std maps."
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
    exact = solution.learned.equations.name == "cubature"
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
    """The data minus the solution's prediction of them, in the input's unit. Later surveys get a number."""
    found: dict[str, xr.Variable] = {}
    surveys, prediction = solution.learned.reduced.rest, solution.prediction
    limits.require_memory(
        64 * (size := sum(each.size for each in surveys)),
        f"Keeping {size:,} residuals",
        "Leave --residuals out.",
    )

    def of_part(part: Survey) -> Array:
        return np.array([prediction.residual(part), part.sampling.colatitude, part.sampling.longitude])

    for number, survey in enumerate(surveys):
        name, sampling, axes = (
            f"residual_{number + 1}" if number else "residual",
            survey.sampling,
            survey.source.axes,
        )
        if isinstance(sampling, Rings):
            assert axes is not None
            misfit, dims = _in_users_order(prediction.residual(survey), sampling, axes), ("lat", "lon")
            if (
                survey.data_set != solution.mapped.data_set
                or solution.axes is not solution.mapped.source.axes
            ):
                dims = (f"lat_{survey.data_set + 1}", f"lon_{survey.data_set + 1}")
                found |= {
                    dims[0]: variable(dims[0], axes.lat, "latitude", "degree"),
                    dims[1]: variable(dims[1], axes.lon, "longitude", "degree"),
                }
            found[name] = variable(dims, misfit / _unit(survey), "", survey.source.units or "1")
        else:
            misfit, colatitude, longitude = np.hstack(list(map_parts(of_part, survey.parts, "Residuals")))
            if solution.learned.is_correlated(survey):
                misfit -= np.nanmedian(misfit)  # the bias
            dim = f"point_{survey.data_set + 1}" if survey.data_set else "point"
            found |= {name: variable(dim, misfit / _unit(survey), "", survey.source.units or "1")} | _places(
                dim, colatitude, longitude
            )
        found[name].attrs["long_name"] = "data minus their prediction" + f" ({survey.name})" * (
            len(surveys) > 1
        )
    return found


def blunders(solution: Solution, found: list[Blunders]) -> dict[str, xr.Variable]:
    """How many were down-weighted, and where each lies, the largest first."""
    surveys = solution.learned.reduced.disturbing
    columns = np.hstack(
        [
            _listed(survey, each, number)
            for number, (survey, each) in enumerate(zip(surveys, found, strict=True))
        ]
    )
    variables = {"blunder_count": variable((), np.int32(columns.shape[1]), "number of blunders")}
    if not columns.size:
        return variables
    size, number, index, residual, colatitude, longitude = columns
    order = np.lexsort([-np.abs(residual), -size if len(surveys) > 1 else 0 * number])
    if any(not isinstance(each.sampling, Rings) for each in surveys):
        variables["blunder_index"] = variable("blunder", index[order], "place among the input's points")
    if len(surveys) > 1:
        variables["blunder_survey"] = variable(
            "blunder", number[order], "number of its survey, in whose unit it is"
        )
    units = {each.source.units or "1" for each in surveys}
    variables["blunder_residual"] = variable(
        "blunder", residual[order], "blunder less its prediction", units.pop() if len(units) == 1 else "1"
    )
    return variables | _places("blunder", colatitude[order], longitude[order])


def _listed(survey: Survey, found: Blunders, number: int) -> Array:
    colatitude, longitude, axes = found.colatitude, found.longitude, survey.source.axes
    if isinstance(survey.sampling, Rings):
        assert axes is not None
        colatitude = np.radians(90 - np.sort(axes.lat)[::-1][found.index // survey.sampling.columns])
        longitude = np.radians(axes.lon.min() + (np.degrees(longitude) - axes.lon.min() + 1e-9) % 360 - 1e-9)
    return np.array(
        [
            found.size,
            np.full(found.index.size, number + 1),
            found.index,
            found.residual / _unit(survey),
            colatitude,
            longitude,
        ]
    )


def _places(dim: str, colatitude: Array, longitude: Array) -> dict[str, xr.Variable]:
    found = horizontal(90 - np.degrees(colatitude), np.degrees(longitude), f"latitude of the {dim}", dim)
    return {f"{dim}_{name}": each for name, each in found.items()}


def _unit(survey: Survey) -> float:
    """The input's, with its sign."""
    return survey.source.unit_in_si * survey.sign


def _in_users_order(values: Array, rings: Rings, axes: Axes) -> Array:
    """A meridian that is repeated shows the one column that was used."""
    rows = np.argsort(np.argsort(-axes.exact_lat))
    steps = (np.radians(axes.exact_lon) - rings.first_longitude) * rings.columns / (2 * np.pi)
    return values[np.ix_(rows, steps.round().astype(int) % rings.columns)]
