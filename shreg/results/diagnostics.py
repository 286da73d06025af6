"""What an inversion reports on request: how it amplifies noise, and what it leaves of the data."""

from __future__ import annotations

import numpy as np
import xarray as xr

from shreg.amplification import norm_on_points, norm_on_rings
from shreg.arrays import Array, Spectrum
from shreg.harmonics import grids, solid
from shreg.observations.checked import Axes, Points, Rings
from shreg.results.maps import MGAL, QUANTITIES, Surface
from shreg.solution import Solution
from shreg.solvers.rings import area_weights

NORM = (
    "The norm in Theorem 2 of Cao et al., with the absolute value inside the sum over points: the largest "
    "error anywhere that noise of at most 1 at each point can cause, with the filters as they were chosen."
)


def amplification(solution: Solution) -> dict[str, xr.Variable]:
    """The uniform norm of the operator from the data to each map, per unit of the input."""
    observations, body = solution.observations, solution.body
    problem, choice = solution.regularisation.problem, solution.regularisation.choice
    log_factor = problem.log_filter(choice.alpha, choice.lambda_)
    log_factor = log_factor + solution.operator.log_lift
    factor = np.exp(np.minimum(log_factor, 600)) * observations.unit_in_si * solution.operator.signs
    per_input = "" if observations.units in ("", "1") else f"/({observations.units})"

    def variable(value: float, of: str, units: str, on_sphere: bool = True) -> xr.Variable:
        attrs = {"long_name": f"amplification of noise in the {of}", "units": units + per_input}
        return xr.Variable((), value, attrs | {"comment": f"{NORM} {_validity(solution, on_sphere)}"})

    if body is None:
        return {"amplification": variable(_norm(solution, factor), "solution", "1")}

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
        f"{name}_amplification": variable(
            norm, QUANTITIES[name]["long_name"], QUANTITIES[name]["units"], pole.name == "sphere"
        )
        for name, norm in norms.items()
    }


def _norm(solution: Solution, factor: Spectrum) -> float:
    sampling = solution.observations.sampling
    if isinstance(sampling, Rings):
        shares = area_weights(sampling.colatitude)
        return norm_on_rings(factor, sampling.colatitude, shares, sampling.columns).value
    if sampling.cubature is not None:
        return norm_on_points(factor, sampling.colatitude, sampling.longitude, sampling.cubature).value
    gauss = grids.Spacing("GL", len(factor))
    return norm_on_rings(factor, gauss.colatitude, gauss.weights, 2 * len(factor)).value


def _validity(solution: Solution, on_sphere: bool) -> str:
    sampling = solution.observations.sampling
    exact = solution.regularisation.problem.solver.name == "cubature"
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
    observations = solution.observations
    sampling, axes = observations.sampling, observations.axes
    sign = solution.background.sign if solution.background else 1
    misfit = (observations.values - _predicted(solution)) / (sign * observations.unit_in_si)
    attrs = {"long_name": "data minus their prediction", "units": observations.units or "1"}
    if isinstance(sampling, Rings):
        assert axes is not None
        return {"residual": xr.Variable(("lat", "lon"), _in_users_order(misfit, sampling, axes), attrs)}
    variables = {"residual": xr.Variable("point", misfit, attrs)}
    if axes is not None or solution.body is not None:
        north = {"long_name": "geocentric latitude of the data point", "units": "degrees_north"}
        east = {"long_name": "longitude of the data point", "units": "degrees_east"}
        variables["point_lat"] = xr.Variable("point", 90 - np.degrees(sampling.colatitude), north)
        variables["point_lon"] = xr.Variable("point", np.degrees(sampling.longitude), east)
    return variables


def _predicted(solution: Solution) -> Array:
    sampling, observable = solution.observations.sampling, solution.observations.observable
    field = solution.coefficients * np.exp(solution.operator.log_response[: solution.lmax + 1])
    field *= solution.operator.signs
    ratio = sampling.radius / solution.regularisation.problem.solver.radius
    decay = ratio ** (observable.derivative + 1 if observable else 0)
    if isinstance(sampling, Points):
        return solid.at_points(field, sampling.colatitude, ratio, sampling.longitude) / decay
    return solid.on_rings(field, sampling.colatitude, ratio, sampling.longitude) / decay[:, None]


def _in_users_order(values: Array, rings: Rings, axes: Axes) -> Array:
    """A meridian that is repeated shows the one column that was used."""
    rows = np.argsort(np.argsort(-axes.exact_lat))
    steps = (np.radians(axes.exact_lon) - rings.first_longitude) * rings.columns / (2 * np.pi)
    return values[np.ix_(rows, steps.round().astype(int) % rings.columns)]
