"""Where the values of one part lie, in the solvers' order: rings from north to south, or points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.grids import NAMES, Spacing
from shreg.surveys.reading.coordinates import Angle, Located, locate, snap_latitudes, snap_longitudes
from shreg.surveys.reading.cubature import find_weights, normalised
from shreg.surveys.reading.flight import Flight
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reading.surface import KINDS, Surface, find_surface
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.source import Axes

ROWS = "shreg_rows"
"""An attribute that is equal for the channels of the same rows of one input."""


@dataclass(frozen=True, eq=False)
class Arranged:
    sampling: Sampling
    ordered: Callable[[xr.Variable], Array]
    """Puts a variable in that order: as a view where it can, and with NaN on meridians that are absent."""
    axes: Axes | None
    description: str


def as_rings(located: Located, surface: Surface) -> Arranged | None:
    """A grid whose longitudes lie on equal steps round the circle, if each row has one radius."""
    lat, lon = located.lat.degrees, located.lon.degrees
    rows, exact_lat, spacing = _rows(located.lat)
    circle = snap_longitudes(lon.values, located.lon.rounding)
    if circle is None:
        return None
    exact_lon, meridians = circle
    columns = _columns(exact_lon, meridians)

    dims = (*lat.dims, *lon.dims)
    length = surface.length.set_dims(
        {dims[0]: lat.size, dims[1]: surface.length.sizes.get(dims[1], 1)}
    ).values
    if np.ptp(length, axis=1).max() > 1e-12 * np.abs(length).max():
        return None
    colatitude, radius = surface.geocentric(exact_lat[rows], length[rows, 0])
    if (np.diff(colatitude) <= 0).any():
        raise InputError(f"The {surface.kind}, {surface.amount}, changes so fast that rings change places.")

    rings = Rings(colatitude, radius, float(np.radians(exact_lon[columns[0]])), meridians)

    def ordered(variable: xr.Variable) -> Array:
        values = variable.set_dims({dims[0]: lat.size, dims[1]: lon.size}).values
        values = values[_as_slice(rows)][:, _as_slice(columns)]
        if len(columns) == meridians:
            return values
        whole = np.full((len(rows), meridians), np.nan)
        steps = np.round((exact_lon[columns] - exact_lon[columns[0]]) * meridians / 360).astype(int)
        whole[:, steps % meridians] = values
        return whole

    axes = Axes(lat.values, lon.values, exact_lat, exact_lon)
    return Arranged(rings, ordered, axes, f"on {_grid_name(lat.size, meridians, spacing)}")


def as_points(located: Located, surface: Surface, weights: Array | None) -> Arranged:
    """Points, or a grid that is to be taken point by point, in the order in which they are stored."""
    lat, lon, axes = located.lat.degrees, located.lon.degrees, None
    if located.is_grid:
        circle = snap_longitudes(lon.values, located.lon.rounding)
        axes = Axes(lat.values, lon.values, _rows(located.lat)[1], circle[0] if circle else lon.values)
        lat, lon = xr.Variable(lat.dims, axes.exact_lat), xr.Variable(lon.dims, axes.exact_lon)
    colatitude, radius = surface.geocentric(located.flat(lat), located.flat(surface.length))
    points = Points(colatitude, np.radians(located.flat(lon) % 360), radius)
    description = f"at {located.data.size:,} points"
    if located.data.ndim > 1 and not located.is_grid:
        description += f" ({' × '.join(map(str, located.data.dims))} taken together)"
    if weights is not None:
        points = replace(points, cubature=normalised(weights, float(radius.mean())))
        description += " with cubature weights"
    return Arranged(points, located.flat, axes, description)


def _rows(latitude: Angle) -> tuple[Array, Array, Spacing | None]:
    """The rows from north to south, the exact latitudes in the user's order, and their spacing."""
    lat = latitude.degrees.values
    rows = np.argsort(-lat)
    repeated = lat[rows][1:][np.diff(lat[rows]) > -1e-10]
    if repeated.size:
        raise InputError(f"The latitude {repeated[0]:g}° occurs more than once. Keep one row for each.")
    exact = np.empty_like(lat)
    exact[rows], spacing = snap_latitudes(lat[rows], latitude.rounding)
    return rows, exact, spacing


def _columns(lon: Array, meridians: int) -> Array:
    """One column for each meridian, eastwards. Of a repeated one, that with the lowest longitude."""
    steps = np.round((lon - lon[0]) * meridians / 360).astype(int)
    ascending = np.argsort(steps, kind="stable")
    columns = ascending[np.unique(steps[ascending] % meridians, return_index=True)[1]]
    # Starting where the stored columns do lets a slice select them, with no copy.
    westwards = steps[1] % meridians == meridians - 1 and meridians > 2
    return np.roll(columns, -int(columns.argmax() if westwards else columns.argmin()))


def _as_slice(index: Array) -> slice | Array:
    step = int(index[1] - index[0])
    if (np.diff(index) != step).any():
        return index
    stop = int(index[-1]) + step
    return slice(int(index[0]), stop if stop >= 0 else None, step)


def _grid_name(rows: int, meridians: int, spacing: Spacing | None) -> str:
    size = f"{rows} × {meridians}"
    if spacing is None:
        return f"a {size} grid"
    name = NAMES[spacing.geometry]
    return f"{size} {name}" if name.startswith("cell") else f"a {size} {name} grid"


@dataclass(frozen=True, eq=False)
class Placement:
    """All but the sampling itself."""

    axes: Axes | None
    layout: str
    level: str
    provenance: dict[str, str | float]
    second: Points | None
    lost: Array | None


FURTHEST = 60.0
"""In degrees. Satellites 1,000 km above the Earth see each other no further apart."""
# Each entry lasts only as long as a survey holds its sampling.
_SAMPLINGS: WeakValueDictionary[tuple[str, int], Sampling] = WeakValueDictionary()
_PLACEMENTS: WeakKeyDictionary[Sampling, Placement] = WeakKeyDictionary()


def known_placement(array: xr.DataArray) -> tuple[Sampling, Placement] | None:
    """That of another channel of the same rows."""
    sampling = _SAMPLINGS.get((array.attrs.get(ROWS, ""), array.size))
    return None if sampling is None else (sampling, _PLACEMENTS[sampling])


def place(
    flight: Flight, located: Located, body: Body | None, reading: Reading, pooled: bool
) -> tuple[Arranged, Placement]:
    """`pooled` data are taken point by point, even if they form a grid."""
    lengths = {kind: getattr(reading, kind) for kind in KINDS}
    surface = find_surface(located, body, lengths, reading.reference_radius)
    cubature = find_weights(located, reading.cubature)
    on_rings = located.is_grid and cubature is None and not pooled
    arranged = (on_rings and as_rings(located, surface)) or as_points(located, surface, cubature)
    second = None
    if isinstance(first := arranged.sampling, Points) and body:
        time = flight.time if cubature is None else None
        arranged = replace(arranged, sampling=replace(first, time=time, attitude=flight.attitude))
        if flight.second is not None:
            other = locate(flight.second)
            other = replace(other, lat=replace(other.lat, kind=other.lat.kind or located.lat.kind))
            found = as_points(other, find_surface(other, body, lengths, None), None).sampling
            assert isinstance(found, Points)
            second = _apart(first, found)
    placement = Placement(
        arranged.axes, arranged.description, surface.description, surface.provenance, second, flight.lost
    )
    if ROWS in located.data.attrs:
        _PLACEMENTS[arranged.sampling] = placement
        _SAMPLINGS[located.data.attrs[ROWS], located.data.size] = arranged.sampling
    return arranged, placement


def _apart(first: Points, second: Points) -> Points:
    same = [getattr(first, name) == getattr(second, name) for name in ("colatitude", "longitude", "radius")]
    if count := np.count_nonzero(np.all(same, axis=0)):
        raise InputError(
            f"The position _b is the same as the first at {count:,} points, so there is no line of sight. "
            "Give that of the other satellite."
        )
    one, other = first.colatitude, second.colatitude
    cosine = np.cos(one) * np.cos(other) + np.sin(one) * np.sin(other) * np.cos(
        first.longitude - second.longitude
    )
    if (angle := float(np.degrees(np.arccos(np.clip(cosine.min(), -1, 1))))) > FURTHEST:
        raise InputError(
            f"The position _b lies up to {angle:.0f}° from the first, so the body blocks the line of sight. "
            "Check its signs, its units and that its rows are at the same times."
        )
    return second
