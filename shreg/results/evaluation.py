"""A result's field anywhere, from its coefficients, and its standard errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.results.conversions import body_of, require_result
from shreg.results.coverage import warn_if_far
from shreg.results.maps import QUANTITIES
from shreg.results.places import Places, locate
from shreg.results.slices import stack_dims
from shreg.results.standard_errors import Errors, of_solution
from shreg.results.variables import COEFFICIENT_DIMS
from shreg.running.limits import require_memory
from shreg.sphere import solid
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import from_cilm
from shreg.sphere.models import Model
from shreg.sphere.normal_part import NormalPart
from shreg.surveys.functionals import OBSERVABLES

STD = "_std"
WORKING_ARRAYS = 24
"""Of one number for each place, that the errors of a slice take."""


def evaluate(
    result: xr.Dataset,
    names: Sequence[str],
    lat: ArrayLike | None,
    lon: ArrayLike | None,
    levels: Mapping[str, ArrayLike | None],
    points: bool,
    full: bool,
) -> xr.Dataset:
    """The arguments are those of the accessor's method. `levels` holds height, altitude and radius."""
    require_result(result)
    body, dims = body_of(result), tuple(stack_dims(result))
    attrs = {name: _describe(name, body, full) for name in names}
    places = locate(result, body, lat, lon, dict(levels), points)
    shape, count = tuple(result.sizes[dim] for dim in dims), np.prod(places.shape, dtype=float)
    arrays = len(attrs) * np.prod(shape) + WORKING_ARRAYS * any(name.endswith(STD) for name in attrs)
    require_memory(8 * arrays * count, f"Evaluating at {count:,.0f} places", "Take fewer at a time.")

    values = {name: np.full(shape + places.shape, np.nan) for name in attrs}
    filled = None
    for index in np.ndindex(shape):
        one = _Slice(result.isel(dict(zip(dims, index, strict=True))), body, places, full)
        if np.isnan(one.cilm).all():  # an empty slice of a stack
            continue
        filled = one.result
        for name in attrs:
            values[name][index] = one.quantity(name).reshape(places.shape)
    if filled is not None:
        warn_if_far(filled, body, places)
    coords = {
        name: coordinate.variable
        for name, coordinate in result["coefficients"].coords.items()
        if set(coordinate.dims) <= set(dims)
    }
    for name in attrs:
        if name + STD in attrs:
            attrs[name]["ancillary_variables"] = name + STD
    variables = {name: (dims + places.dims, values[name], attrs[name]) for name in attrs}
    return xr.Dataset(variables, coords | places.coords)


def quantities(body: Body | None) -> list[str]:
    """Each has a twin that ends in _std."""
    return ["solution"] if body is None else list(QUANTITIES | OBSERVABLES)


def _describe(name: str, body: Body | None, full: bool) -> dict[str, str]:
    quantity = str(name).removesuffix(STD)
    if quantity not in (known := quantities(body)):
        raise InputError(
            f"The quantity must be one of {', '.join(known)}, not {name!r}. Add {STD} for its standard error."
        )
    if quantity != name:
        attrs = _describe(quantity, body, full)
        attrs.pop("observable", None)
        return attrs | {"long_name": f"standard error of the {attrs['long_name']}"}
    if full and quantity not in OBSERVABLES:
        raise InputError(f"{quantity} never holds the normal field. Leave full out.")
    if body is None:
        return {"long_name": "solution", "units": "1"}
    if quantity not in OBSERVABLES:
        return QUANTITIES[quantity] | {"body": body.name}
    long_name = QUANTITIES.get(quantity, {}).get("long_name", f"{quantity} of the disturbing field")
    return {
        "long_name": f"{quantity} of the field that came in" if full else long_name,
        "units": OBSERVABLES[quantity].unit,
        "observable": quantity,
        "body": body.name,
    }


@dataclass
class _Slice:
    """One field at the places. Values are [ring, longitude], or [point, 1]."""

    result: xr.Dataset
    body: Body | None
    places: Places
    full: bool

    @cached_property
    def cilm(self) -> Array:
        return self.result["coefficients"].transpose(*COEFFICIENT_DIMS).to_numpy()

    @cached_property
    def errors(self) -> Errors:
        assert self.body
        return Errors(self.result, self.body, self.places)

    def quantity(self, name: str) -> Array:
        """GM/rⁿ⁺¹ Σₖ factor(k) (R/r)ᵏ Σₘ cₖₘ Yₖₘ in the quantity's unit, or its standard error."""
        body, places, quantity = self.body, self.places, name.removesuffix(STD)
        if body is None:
            return _synthesise(places, self.cilm) if name == quantity else of_solution(self.result, places)
        of_map = {"geoid_height": "potential", "gravity_disturbance": "sst", "gravity_anomaly": "anomaly"}
        observable = OBSERVABLES[of_map.get(quantity, quantity)]
        scale = body.gm / places.radius ** (observable.derivative + 1)
        scale /= places.gravity if quantity == "geoid_height" else observable.unit_in_si
        if name != quantity:
            return self.errors.of(observable) * scale[:, None]

        def synthesise(model: Model) -> Array:
            return _synthesise(places, model.cilm, observable.by_degree(model.lmax), body.radius)

        normal = NormalPart.named(self.result.attrs["normal_field"]).field(body)
        model = replace(normal, cilm=self.cilm)
        values = synthesise(model.plus(normal.to_degree(min(normal.lmax, model.lmax)), -1))
        if self.full:
            values += synthesise(normal)
        return values * scale[:, None]


def _synthesise(places: Places, cilm: Array, factor: Array | float = 1.0, radius: float = 1.0) -> Array:
    arguments = from_cilm(cilm) * factor, places.colatitude, places.radius / radius, places.longitude
    return solid.on_rings(*arguments) if places.on_rings else solid.at_points(*arguments)[:, None]
