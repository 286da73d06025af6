"""A published model in the form of a result, so that it goes wherever one goes."""

import numpy as np
import xarray as xr

from shreg.results.dataset import CONVENTION, GRID, harmonic_coordinates, preamble
from shreg.results.maps import QUANTITIES, Surface, default_axes, disturbing_maps, map_errors, map_geometry
from shreg.results.posterior import MODEL, Posterior
from shreg.results.variables import COEFFICIENT_DIMS, horizontal, variable, with_error
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, NormalPart, body_of_mass, find_body, with_normal_field
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model

FINEST_MAPPED = 719
"""The degree that a step of 0.25° holds. No picture shows more, and the nodes are point values anyway."""


def body_of_model(model: Model) -> Body:
    """The one that has about its constants, with exactly those."""
    return find_body(body_of_mass(model.gm) or "earth", model.gm, model.radius)


def as_result(model: Model, with_maps: bool = True) -> xr.Dataset:
    """Its errors are those of its sigmas, if it has any. Evaluation needs no maps."""
    body, axes = body_of_model(model), default_axes(min(model.lmax, FINEST_MAPPED))
    surface = Surface.of(body, None, axes.lat)
    constants = {"gm": body.gm, "reference_radius": body.radius}
    stokes = variable(COEFFICIENT_DIMS, model.cilm, "Stokes coefficients")
    stokes.attrs["comment"] = CONVENTION
    variables = _with_any_error("coefficients", stokes, model.sigma)
    for each in variables.values():
        each.attrs |= constants
    if with_maps:
        variables |= _maps(model, body, surface, np.radians(axes.lon))
    attrs = preamble("A gravity model", f"read from {model.name or 'a model'}") | {
        "input": model.name,
        "lmax": np.int32(model.lmax),
        "solver": MODEL,
        "body": body.name,
        "surface": surface.name,
        "normal_field": NormalPart.held_by(model, body).name,
    }
    if model.tide_system:
        attrs["tide_system"] = model.tide_system
    kind = "geodetic" if surface.name == "ellipsoid" else "geocentric"
    coords = horizontal(axes.lat, axes.lon, f"{kind} latitude") | harmonic_coordinates(model.lmax)
    return xr.Dataset(variables, coords, attrs | constants)


def _maps(model: Model, body: Body, surface: Surface, longitude: Array) -> dict[str, xr.Variable]:
    maps = disturbing_maps(
        from_cilm(with_normal_field(model, body, full=False).cilm), body, surface, longitude
    )
    errors = {}
    if model.sigma is not None:
        geometry, posterior = map_geometry(model.lmax, body, surface, longitude), Posterior(model.sigma)
        rings = [
            posterior.by_latitude(each, geometry.ratio, geometry.colatitude) for each in geometry.factors
        ]
        errors = map_errors(np.array(rings)[..., None], body, surface)
    place = {"body": body.name, "surface": surface.name, "reference_radius": body.radius}
    variables: dict[str, xr.Variable] = {}
    for name, labels in QUANTITIES.items():
        variables |= _with_any_error(name, xr.Variable(GRID, maps[name], labels | place), errors.get(name))
    return variables


def _with_any_error(name: str, values: xr.Variable, std: Array | None) -> dict[str, xr.Variable]:
    return {name: values} if std is None else with_error(name, values, std)
