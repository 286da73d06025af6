"""Where a result is evaluated: from the user's coordinates to rings or points."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError, warn
from shreg.results.stations import place_frame
from shreg.results.variables import LEVELS, horizontal
from shreg.running.limits import require_memory
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model
from shreg.surveys.functionals import Functional
from shreg.surveys.reading.angles import may_be_radians
from shreg.surveys.reading.coordinates import in_degrees
from shreg.surveys.reading.grid_mappings import require_plain_degrees
from shreg.surveys.reading.naming import attribute
from shreg.surveys.reading.units import LENGTH, parse_unit
from shreg.surveys.samplings import Points, Rings

DEEPEST = 0.98
"""The lowest radius, as a share of the body's. It lies below the poles of every body's ellipsoid."""
SPARSEST = 4
"""Whole rings are computed if one in so many of their nodes is wanted. Otherwise points take less memory."""


@dataclass(frozen=True)
class Places:
    """The arrays are flat, with angles in radians. On rings, each longitude goes with each ring."""

    colatitude: Array
    radius: Array
    gravity: Array
    """Normal gravity, for Bruns's formula."""
    longitude: Array
    on_rings: bool
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    coords: dict[Hashable, xr.Variable]

    def observe(self, functional: Functional, model: Model) -> Array:
        """[ring, longitude] or [point, 1], in SI units."""
        if not self.on_rings:
            return functional.of(model, Points(self.colatitude, self.longitude, self.radius))[:, None]
        turns = (self.longitude - self.longitude[0]) / (2 * np.pi)
        step = abs((turns[1] + 0.5) % 1 - 0.5) if len(turns) > 1 else 1
        columns = round(1 / max(step, 1e-9))
        if columns <= SPARSEST * len(turns) and abs(turns * columns - np.round(turns * columns)).max() < 1e-9:
            values = functional.of(model, Rings(self.colatitude, self.radius, self.longitude[0], columns))
            return values.take(np.round(turns * columns).astype(int), axis=1, mode="wrap")
        nodes = np.broadcast_arrays(self.colatitude[:, None], self.longitude, self.radius[:, None])
        return functional.of(model, Points(*(each.ravel() for each in nodes))).reshape(nodes[0].shape)


def locate(
    result: xr.Dataset,
    body: Body | None,
    lat: ArrayLike | pd.DataFrame | xr.Dataset | None,
    lon: ArrayLike | None,
    levels: dict[str, ArrayLike | None],
    points: bool,
) -> Places:
    """What is not given is the result's own. Dimensions of one name go together, and others multiply."""
    kind, level = _level(result, body, levels)
    if isinstance(lat, pd.DataFrame | xr.Dataset):
        if lon is not None:
            raise InputError("A table of stations holds the longitudes too. Leave lon out.")
        stations, index = place_frame(lat, body, None if levels.get(kind) is None else kind, kind)
        places = locate(result, body, stations.lat, stations.lon, {**levels, **stations.level}, True)
        return replace(places, coords=places.coords | {"point": xr.Variable("point", index.to_numpy())})
    given = {kind: level, "lat": lat, "lon": lon}
    arrays = {name: _labelled(result, name, value, points) for name, value in given.items()}
    _check_angles(lat, lon)
    # Maps lie on the exact grid, of which the input's coordinates may be a rounding.
    exact = {
        name: (
            result.get(f"exact_{name}", array) if given[name] is None else array
        ).variable.to_base_variable()
        for name, array in arrays.items()
    }
    sizes: dict[Hashable, int] = {}
    for name, array in arrays.items():
        for dim, size in array.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(f"{name} has {size} values along {dim!r}, not {sizes[dim]}. Give as many.")
    count = math.prod(sizes.values())
    require_memory(40 * count, f"Evaluating at {count:,} places", "If they are points, say points=True.")

    rings = {dim: size for dim, size in sizes.items() if dim in arrays[kind].dims + arrays["lat"].dims}
    on_rings = not set(rings) & set(arrays["lon"].dims)
    metres, latitude = (_flat(exact[name], rings if on_rings else sizes) for name in (kind, "lat"))
    longitude = _flat(exact["lon"], dict(arrays["lon"].sizes) if on_rings else sizes)
    if (worst := abs(latitude).max()) > 90 + 1e-3:
        raise InputError(
            f"lat must be from −90 to 90 degrees, but it reaches {worst:g}. Is it the longitude, "
            "or are its 'units' wrong?"
        )
    geocentric, radius, gravity = geometry(body, kind, latitude.clip(-90, 90), metres)
    colatitude, longitude = np.radians(90 - geocentric), np.radians(longitude % 360)
    coords = _coordinates(arrays, kind, body)
    return Places(
        colatitude, radius, gravity, longitude, on_rings, tuple(sizes), tuple(sizes.values()), coords
    )


def own_level(result: xr.Dataset) -> str:
    """The one that is zero on the result's maps."""
    return "height" if result.attrs.get("surface") == "ellipsoid" else "altitude"


def _level(
    result: xr.Dataset, body: Body | None, levels: dict[str, ArrayLike | None]
) -> tuple[str, ArrayLike]:
    given = {name: value for name, value in levels.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"Give one of height, altitude and radius, not {' and '.join(given)}.")
    if given and body is None:
        raise InputError(
            f"A result made with symbol= is known only on its sphere. Leave {next(iter(given))} out."
        )
    return next(iter(given.items()), (own_level(result), 0.0))


def _labelled(result: xr.Dataset, name: str, value: ArrayLike | None, points: bool) -> xr.DataArray:
    if value is None:
        if name not in result.variables:
            raise InputError(f"This result has no {name} of its own. Give {name}.")
        return result[name]
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must be one or more finite numbers, in degrees or metres. Drop any others.")
    if isinstance(value, xr.DataArray):
        values = _converted(name, value)
        if not (points and value.ndim == 1):
            return xr.DataArray(values, value.coords, value.dims)
    elif isinstance(value, pd.Series) and name not in LEVELS:
        values = _converted(name, xr.DataArray(values, name=value.name))
    if values.ndim > 1:
        raise InputError(f"{name} has {values.ndim} dimensions. Name them, by giving it as a DataArray.")
    return xr.DataArray(values, dims=["point" if points else name][: values.ndim])


def _converted(name: str, array: xr.DataArray) -> Array:
    """In degrees north or east, or in metres."""
    if name not in LEVELS:
        return in_degrees(array, "latitude" if name == "lat" else "longitude")
    # A height that was computed from latitudes has inherited their unit.
    spelling = attribute(array, "units")
    unit = parse_unit(spelling if spelling and not spelling.startswith("degree") else "m")
    if unit is None or unit.dimension != LENGTH:
        raise InputError(f"The {name} is in {spelling!r}, which is not a known length. Use 'm' or 'km'.")
    return np.asarray(array, float) * unit.in_si


def _check_angles(lat: object, lon: object) -> None:
    """Those that come out of a file may be of another system, or radians that do not say so."""
    labelled = [xr.DataArray(each) for each in (lat, lon) if isinstance(each, xr.DataArray | pd.Series)]
    for each in labelled:
        require_plain_degrees(each, (labelled[0].name, labelled[0].variable), labelled[-1].variable)
    if len(labelled) < 2:
        return
    north, east = labelled
    degrees = in_degrees(north, "latitude"), in_degrees(east, "longitude")
    if not attribute(north, "units") and may_be_radians(*degrees):
        warn("lat and lon are all as small as radians are, but are taken as degrees. Set their 'units'.")


def _flat(variable: xr.Variable, sizes: dict[Hashable, int]) -> Array:
    return variable.set_dims(sizes).to_numpy().astype(float).ravel()


def geometry(body: Body | None, kind: str, lat: Array, metres: Array) -> tuple[Array, Array, Array]:
    """Geocentric latitude, radius and normal gravity, as `Surface` has them at level zero."""
    if body is None:
        return lat, np.ones_like(lat), np.ones_like(lat)
    radius = metres + (0 if kind == "radius" else body.radius)
    if radius.min() < DEEPEST * body.radius:
        raise InputError(
            f"{kind}={metres.min():g} m lies inside {body.name}, of radius {body.radius:.0f} m. "
            "radius counts from the centre, height and altitude from the surface."
        )
    if kind != "height" or body.ellipsoid is None:
        return lat, radius, body.gm / radius**2
    # The closed form holds outside the ellipsoid, and the free-air gradient continues it inward.
    gravity = body.ellipsoid.normal_gravity((None, lat, np.maximum(metres, 0)), si_units=True)
    return *body.geocentric(lat, metres), gravity * (1 - 2 * np.minimum(metres, 0) / body.radius)


def _coordinates(
    arrays: dict[str, xr.DataArray], kind: str, body: Body | None
) -> dict[Hashable, xr.Variable]:
    latitude = "latitude" if body is None else f"{'geodetic' if kind == 'height' else 'geocentric'} latitude"
    attrs = {name: each.attrs for name, each in horizontal(np.zeros(0), np.zeros(0), latitude).items()}
    if body is not None:
        attrs[kind] = LEVELS[kind]
    coords = {
        name: each.variable
        for array in arrays.values()
        for name, each in array.coords.items()
        if name not in LEVELS
    }
    for name, each in attrs.items():
        coords[name] = xr.Variable(arrays[name].dims, arrays[name].to_numpy(), each, {"_FillValue": None})
    return coords
