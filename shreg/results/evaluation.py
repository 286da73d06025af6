"""A result's field anywhere, from its coefficients, and its standard errors."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.results.bands import checked_band
from shreg.results.conversions import body_of, checked, is_result, is_water, tide_change
from shreg.results.coverage import warn_if_far
from shreg.results.directions import OFFERED, STD, directed, expand
from shreg.results.displacement import DISPLACEMENTS, Displacement
from shreg.results.load import LoadSeries
from shreg.results.maps import QUANTITIES, WATER
from shreg.results.places import Places, locate
from shreg.results.slices import stack_dims
from shreg.results.standard_errors import MAPS, Errors
from shreg.results.topography import BOUGUER, Topography
from shreg.results.variables import COEFFICIENT_DIMS
from shreg.running.limits import require_memory
from shreg.solvers.channels import Channels
from shreg.sphere import solid
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.bodies import Body, NormalPart
from shreg.sphere.coefficients import from_cilm, resize
from shreg.sphere.loading import water_factor
from shreg.sphere.models import Model
from shreg.sphere.tides import c20_shift, direct_tide, spelled
from shreg.surveys.functionals import OBSERVABLES, Functional

OF_LOADS = (*WATER, *DISPLACEMENTS)
"""They lie on the ground, whatever the height of the place."""
WORKING_ARRAYS = 24
"""Of one number for each place, that the errors of a slice take."""


@dataclass(frozen=True, eq=False)
class Reductions:
    """What is done to the disturbing field before it is evaluated, as the accessor's keywords give it."""

    degrees: Any = None
    tide_system: str | None = None
    topography: xr.DataArray | None = None
    rock_density: float | None = None
    water_density: float | None = None


@dataclass(frozen=True, eq=False)
class Reduction:
    """The same, checked against a result. It holds for every slice."""

    window: Spectrum | float = 1.0
    """One in the band, and zero outside."""
    c20: float = 0.0
    """What to add to it."""
    mean_tide: bool = False
    """Whether to add the direct tide, which no coefficient can hold."""
    masses: Array | float = 0.0
    """The topography's coefficients."""


def _reduction(result: xr.Dataset, asked: Reductions, attrs: dict[str, dict[str, str]]) -> Reduction:
    """The quantities' attributes are made to say what is done."""
    body, lmax, done = body_of(result), result.sizes["degree"] - 1, Reduction()
    first, last = checked_band(asked.degrees, lmax)
    window = 1.0 * (np.arange(lmax + 1) >= first) * (np.arange(lmax + 1) <= last)
    if asked.degrees is not None:
        done = replace(done, window=window)
        for each in attrs.values():
            each |= {
                "long_name": f"{each['long_name']}, degrees {first} to {last}",
                "degrees": f"{first}:{last}",
            }
    if asked.tide_system is not None:
        old, new = tide_change(result, asked.tide_system)
        mean_tide = new == "mean_tide"
        shift = c20_shift(old, "zero_tide" if mean_tide else new)
        done = replace(done, c20=shift, mean_tide=mean_tide and first <= 2 <= last)
        for each in attrs.values():
            each |= {"long_name": f"{each['long_name']}, {spelled(new)}", "tide_system": new}
    bouguer = [each for name, each in attrs.items() if name.startswith(BOUGUER)]
    if not bouguer:
        if any(each is not None for each in (asked.topography, asked.rock_density, asked.water_density)):
            raise InputError(f"A topography and densities are for {BOUGUER}. Ask for it, or leave them out.")
        return done
    if asked.topography is None or body is None:
        raise InputError(f"{BOUGUER} needs --topography, a global grid of heights.")
    relief = Topography.of(asked.topography, body, asked.rock_density, asked.water_density)
    sea = f"water of {relief.water:g} kg/m³" if relief.water else "no sea"
    for each in bouguer:
        each["comment"] = f"rock of {relief.rock:g} kg/m³ and {sea}"
    return replace(done, masses=resize(relief.stokes(body, last), lmax) * window[:, None])


def evaluate(
    result: xr.Dataset,
    names: Sequence[str],
    lat: ArrayLike | None,
    lon: ArrayLike | None,
    levels: Mapping[str, ArrayLike | None],
    points: bool,
    full: bool,
    frame: str | None = None,
    reductions: Reductions | None = None,
) -> xr.Dataset:
    """The arguments are those of the accessor's method. `levels` holds height, altitude and radius."""
    result = checked(result)
    body, dims = body_of(result), tuple(stack_dims(result))
    attrs = {name: describe(name, result, full, frame) for name in expand(names)}
    places = locate(result, body, lat, lon, dict(levels), points)
    shape, count = tuple(result.sizes[dim] for dim in dims), np.prod(places.shape, dtype=float)
    arrays = len(attrs) * np.prod(shape) + WORKING_ARRAYS * any(name.endswith(STD) for name in attrs)
    require_memory(8 * arrays * count, f"Evaluating at {count:,.0f} places", "Take fewer at a time.")

    values = {name: np.full(shape + places.shape, np.nan) for name in attrs}
    reduction = _reduction(result, reductions or Reductions(), attrs)
    linked = _displacement_errors(result, body, attrs, places, reduction.window)
    filled = None
    for index in np.ndindex(shape):
        one = Slice(result.isel(dict(zip(dims, index, strict=True))), body, places, full, frame, reduction)
        if np.isnan(one.cilm).all():  # an empty slice of a stack
            continue
        filled = one.result
        for name in attrs:
            found = linked[name].reshape(*shape, -1)[index] if name in linked else one.quantity(name)
            values[name][index] = found.reshape(places.shape)
    if filled is not None:
        warn_if_far(filled, body, places)
    for name in attrs:
        if name + STD in attrs:
            attrs[name]["ancillary_variables"] = name + STD
    variables = {name: (dims + places.dims, values[name], attrs[name]) for name in attrs}
    return xr.Dataset(variables, stack_coordinates(result) | places.coords)


def evaluate_maps(
    result: xr.Dataset, names: Sequence[str], levels: Mapping[str, ArrayLike | None], reductions: Reductions
) -> xr.Dataset:
    """Maps to draw, on the result's own nodes. Without names, the usual ones."""
    if not is_result(result):
        raise InputError(
            "These values are evaluated already. Give the band, tide system or level to evaluate."
        )
    result = checked(result)
    if not names:
        names = [*WATER] if is_water(result) else ["geoid_height", "gravity_anomaly"]
        names = ["solution"] if body_of(result) is None else names
        names += [names[-1] + STD] * ("coefficients_std" in result and "altered" not in result.attrs)
        names = names if reductions.topography is None else ["gravity_disturbance", BOUGUER]
    maps = evaluate(result, names, None, None, levels, False, False, None, reductions)
    maps.attrs = {key: result.attrs[key] for key in ("body", "region") if key in result.attrs}
    return maps.assign({name: result[name].variable for name in ["covered"] if name in result})


def _displacement_errors(
    result: xr.Dataset, body: Body | None, names: Collection[str], places: Places, window: Spectrum | float
) -> dict[str, Array]:
    """Of all months at once, where they share their draws."""
    wanted = [name + STD for name in DISPLACEMENTS if name + STD in names]
    if not (wanted and body and (load := LoadSeries.of(result))):
        return {}
    ways = {name: Displacement(result, name.removesuffix(STD), body.radius) for name in wanted}

    def in_band(way: Displacement, cilm: Array) -> Array:
        return way.at(places, cilm * np.reshape(window, (-1, 1))[: cilm.shape[-2]])

    return {
        name: np.sqrt(load.variance_at(partial(in_band, each), each.rms_factor * window))
        for name, each in ways.items()
    }


def stack_coordinates(result: xr.Dataset) -> dict[Hashable, xr.Variable]:
    coords, dims = result["coefficients"].coords, set(stack_dims(result))
    return {name: each.variable for name, each in coords.items() if set(each.dims) <= dims}


def quantities(result: xr.Dataset) -> list[str]:
    """Each has a twin that ends in _std."""
    if body_of(result) is None:
        return ["solution"]
    return [*(OF_LOADS if "love_number" in result else ()), *(QUANTITIES | OBSERVABLES)]


def describe(name: str, result: xr.Dataset, full: bool, frame: str | None = None) -> dict[str, str]:
    """Its attributes, if the result has such a quantity."""
    quantity, body = str(name).removesuffix(STD), body_of(result)
    if quantity in OF_LOADS and "love_number" not in result:
        remedy = (
            "Evaluate before any arithmetic or drop_vars" if is_water(result) else "Run destripe on those"
        )
        raise InputError(f"{quantity} needs the love_number of monthly models. {remedy}.")
    if quantity != name and "altered" in result.attrs:
        raise InputError(
            f"This result has no {name}, since {result.attrs['altered']}. Take the errors from the result as "
            "it was made."
        )
    if name == BOUGUER and body and not is_water(result):
        if full:
            raise InputError(f"{name} never holds the normal field. Leave full out.")
        return {"long_name": "Bouguer disturbance", "units": "mGal", "body": body.name}
    component = directed(quantity, frame, full) if body else None
    known = quantities(result) + [BOUGUER] * bool(body and not is_water(result))
    if quantity not in known and not component:
        offered = ", ".join(known + [OFFERED] * bool(body))
        raise InputError(
            f"The quantity must be one of {offered}, not {name!r}. Add {STD} for its standard error."
        )
    if quantity != name:
        attrs = describe(quantity, result, full, frame)
        attrs.pop("observable", None)
        return attrs | {"long_name": f"standard error of the {attrs['long_name']}"}
    if component and body:
        of = (
            "" if component.is_deflection else ", of the field that came in" if full else ", disturbing field"
        )
        return {"long_name": component.long_name + of, **component.attrs, "body": body.name}
    if full and quantity not in OBSERVABLES:
        raise InputError(f"{quantity} never holds the normal field. Leave full out.")
    if body is None:
        return {"long_name": "solution", "units": "1"}
    if quantity in DISPLACEMENTS:
        return Displacement(result, quantity, body.radius).attrs | {"body": body.name}
    if quantity not in OBSERVABLES:
        return (QUANTITIES | WATER)[quantity] | {"body": body.name}
    long_name = QUANTITIES.get(quantity, {}).get("long_name", f"{quantity} of the disturbing field")
    return {
        "long_name": f"{quantity} of the field that came in" if full else long_name,
        "units": OBSERVABLES[quantity].unit,
        "observable": quantity,
        "body": body.name,
    }


@dataclass
class Slice:
    """One field at the places. Values are [ring, longitude], or [point, 1]."""

    result: xr.Dataset
    body: Body | None
    places: Places
    full: bool
    frame: str | None = None
    reduction: Reduction = Reduction()

    @cached_property
    def cilm(self) -> Array:
        return self.result["coefficients"].transpose(*COEFFICIENT_DIMS).to_numpy()

    @cached_property
    def errors(self) -> Errors:
        """Of the quantities of gravity."""
        return Errors(self.result, self.body, self.places)

    @cached_property
    def load_errors(self) -> Errors:
        """Of water and of displacements, or of the solution with `symbol=`."""
        return Errors(self.result, self.body, self.places, self.terms("water_height")[0])

    @cached_property
    def normal(self) -> Model:
        assert self.body
        return NormalPart.named(self.result.attrs["normal_field"]).field(self.body)

    @property
    def disturbing(self) -> Array:
        """The coefficients less what they hold of the normal field."""
        if self.body is None:
            return self.cilm
        model = replace(self.normal, cilm=self.cilm)
        return model.plus(self.normal.to_degree(min(self.normal.lmax, model.lmax)), -1).cilm

    def terms(self, quantity: str, lmax: int | None = None) -> tuple[Spectrum, Array, Array]:
        """The factor, ratio and scale of scale Σₖ factorₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ. The last two are by ring."""
        body, places, one = self.body, self.places, np.ones_like(self.places.radius)
        lmax = self.result.sizes["degree"] - 1 if lmax is None else lmax
        if body is None:
            return np.ones(lmax + 1), one, one
        if quantity in DISPLACEMENTS:
            if quantity != "displacement_up":
                raise InputError(f"{quantity} has a direction that turns from place to place. Use evaluate.")
            return Displacement(self.result, quantity, body.radius).factor, one, one
        if quantity in WATER:
            return water_factor(self.result["love_number"].to_numpy(), body.radius), one, one
        observable = _observable(quantity)
        scale = body.gm / places.radius ** (observable.derivative + 1)
        scale /= places.gravity if quantity == "geoid_height" else observable.unit_in_si
        return observable.by_degree(lmax), places.radius / body.radius, scale

    def quantity(self, name: str) -> Array:
        """In the quantity's unit, or its standard error."""
        if name.endswith(STD):
            return self.error(name.removesuffix(STD))
        reduction, cilm = self.reduction, self.disturbing.astype(float)
        cilm[0, 2:3, 0] += reduction.c20
        cilm *= np.reshape(reduction.window, (-1, 1))
        values = self._synthesise(name, cilm - reduction.masses if name == BOUGUER else cilm)
        if reduction.mean_tide:
            values += self._direct_tide(name)[:, None]
        if self.full:
            values += self._synthesise(name, self.normal.cilm)
        return values

    def _direct_tide(self, quantity: str) -> Array:
        """By ring, in the quantity's unit."""
        assert self.body
        places = self.places
        potential, gradient, tensor = direct_tide(
            self.body.gm, self.body.radius, places.colatitude, places.radius
        )
        if component := directed(quantity, self.frame):
            return component.of(gradient, tensor) / component.unit_in_si(places.gravity)
        observable, down = _observable(quantity), -gradient[:, 2]
        radial = {"potential": potential, "sst": down, "sgg": tensor[:, 2, 2], "anomaly": 2 * down}
        return radial[observable.name] / (
            places.gravity if quantity == "geoid_height" else observable.unit_in_si
        )

    def error(self, quantity: str) -> Array:
        if self.body and quantity in DISPLACEMENTS:
            factor = Displacement(self.result, quantity, self.body.radius).rms_factor * self.reduction.window
            return np.sqrt(
                self.load_errors.posterior.variance_at(factor, self.load_errors.ratio, self.places)
            )
        if self.body and (component := directed(quantity, self.frame)):
            functional, places, lmax = component.functional, self.places, self.result.sizes["degree"] - 1
            # An error that has no direction passes to a component as the mean square of its response.
            squares = Channels([functional], np.ones(1)).information(lmax)[0]
            factor = functional.radial.by_degree(lmax) * np.sqrt(squares)
            scale = self.body.gm / places.radius ** (functional.derivative + 1)
            scale /= component.unit_in_si(places.gravity)
            errors, like = self.errors, "sst"
        else:
            (factor, _, scale), (errors, like) = self.terms(quantity), self._errors_of(quantity)
        return np.sqrt(errors.variance_at(factor * self.reduction.window, like)) * scale[:, None]

    def variance_of_mean(self, quantity: str, kernel: Coefficients, window: Spectrum) -> float:
        """Over a basin that the places sample. `window` is the filter by degree that comes nearest to it."""
        (factor, _, scale), (errors, like) = self.terms(quantity), self._errors_of(quantity)
        if errors.posterior.draws is None:
            return float(np.mean(errors.variance_at(factor * window, like) * scale[:, None] ** 2))
        return float(errors.posterior.variance(kernel) * errors.scaling(like).mean())

    def _errors_of(self, quantity: str) -> tuple[Errors, str]:
        """With the name of the most similar map."""
        if self.body is None or quantity in OF_LOADS:
            return self.load_errors, "water_height" if self.body else quantity
        functional = _observable(quantity)
        nearest = "sst" if functional.derivative else "potential"
        return self.errors, functional.name if functional.name in MAPS else nearest

    def _synthesise(self, quantity: str, cilm: Array) -> Array:
        if self.body and quantity in DISPLACEMENTS:
            return Displacement(self.result, quantity, self.body.radius).at(self.places, cilm)
        if self.body and (component := directed(quantity, self.frame)):
            values = self.places.observe(component.functional, Model(cilm, self.body.gm, self.body.radius))
            return values / component.unit_in_si(self.places.gravity[:, None])
        places, (factor, ratio, scale) = self.places, self.terms(quantity, cilm.shape[1] - 1)
        arguments = from_cilm(cilm) * factor, places.colatitude, ratio, places.longitude
        values = solid.on_rings(*arguments) if places.on_rings else solid.at_points(*arguments)[:, None]
        values *= scale[:, None]
        return values


def _observable(quantity: str) -> Functional:
    of_map = {"geoid_height": "potential", "gravity_disturbance": "sst", "gravity_anomaly": "anomaly"}
    return OBSERVABLES["sst" if quantity == BOUGUER else of_map.get(quantity, quantity)]
