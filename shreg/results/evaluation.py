"""A result's field anywhere, from its coefficients."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError, recorded_warnings
from shreg.results.conversions import require_result
from shreg.results.maps import QUANTITIES
from shreg.results.places import Places, locate
from shreg.results.variables import COEFFICIENT_DIMS
from shreg.sphere import solid
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, find_body
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model
from shreg.sphere.normal_part import NormalPart
from shreg.surveys.functionals import OBSERVABLES


def evaluate(
    result: xr.Dataset,
    quantity: str,
    lat: ArrayLike | None,
    lon: ArrayLike | None,
    levels: dict[str, ArrayLike | None],
    points: bool,
    full: bool,
) -> xr.DataArray:
    """The arguments are those of the accessor's method. `levels` holds height, altitude and radius."""
    require_result(result)
    body = _body(result)
    attrs = _describe(quantity, body, full)
    places = locate(result, body, lat, lon, levels, points)
    field = _gravity(result, quantity, body, places, full) if body else partial(_synthesise, places)

    stack = result["coefficients"].transpose(..., *COEFFICIENT_DIMS)
    values = np.empty(stack.shape[:-3] + places.shape)
    for index in np.ndindex(stack.shape[:-3]):
        values[index] = field(stack[index].to_numpy()).reshape(places.shape)
    leading = stack.dims[:-3]
    coords = {
        name: coordinate.variable
        for name, coordinate in stack.coords.items()
        if set(coordinate.dims) <= set(leading)
    }
    return xr.DataArray(values, coords | places.coords, leading + places.dims, quantity, attrs)


def _body(result: xr.Dataset) -> Body | None:
    constants = result["coefficients"].attrs
    if "gm" not in constants:
        return None
    gm, radius = float(constants["gm"]), float(constants["reference_radius"])
    with recorded_warnings(quietly=True):  # odd constants were warned of when the result was made
        return find_body(result.attrs["body"], gm, radius)


def _describe(quantity: str, body: Body | None, full: bool) -> dict[str, str]:
    known = ["solution"] if body is None else list(QUANTITIES | OBSERVABLES)
    if quantity not in known:
        raise InputError(f"The quantity must be one of {', '.join(known)}, not {quantity!r}.")
    if full and quantity not in OBSERVABLES:
        raise InputError(f"{quantity} never holds the normal field. Leave full out.")
    if body is None:
        return {"long_name": "solution", "units": "1"}
    if quantity not in OBSERVABLES:
        return QUANTITIES[quantity] | {"body": body.name}
    name = QUANTITIES.get(quantity, {}).get("long_name", f"{quantity} of the disturbing field")
    return {
        "long_name": f"{quantity} of the field that came in" if full else name,
        "units": OBSERVABLES[quantity].unit,
        "observable": quantity,
        "body": body.name,
    }


def _gravity(
    result: xr.Dataset, quantity: str, body: Body, places: Places, full: bool
) -> Callable[[Array], Array]:
    """From Stokes coefficients to GM/rⁿ⁺¹ Σₖ factor(k) (R/r)ᵏ Σₘ cₖₘ Yₖₘ, in the quantity's unit."""
    of_map = {"geoid_height": "potential", "gravity_disturbance": "sst", "gravity_anomaly": "anomaly"}
    observable = OBSERVABLES[of_map.get(quantity, quantity)]
    normal = NormalPart.named(result.attrs["normal_field"]).field(body)
    scale = body.gm / places.radius ** (observable.derivative + 1)
    scale /= places.gravity if quantity == "geoid_height" else observable.unit_in_si

    def synthesise(model: Model) -> Array:
        return _synthesise(places, model.cilm, observable.by_degree(model.lmax), body.radius)

    def field(cilm: Array) -> Array:
        model = replace(normal, cilm=cilm)
        values = synthesise(model.plus(normal.to_degree(min(normal.lmax, model.lmax)), -1))
        if full:
            values += synthesise(normal)
        return values * scale[:, None]

    return field


def _synthesise(places: Places, cilm: Array, factor: Array | float = 1.0, radius: float = 1.0) -> Array:
    """[ring, longitude], or [point, 1]."""
    arguments = from_cilm(cilm) * factor, places.colatitude, places.radius / radius, places.longitude
    return solid.on_rings(*arguments) if places.on_rings else solid.at_points(*arguments)[:, None]
