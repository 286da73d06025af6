"""Putting the values in the solvers' order: rings from north to south, or a list of points."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.grids import NAMES, Spacing
from shreg.surveys.reading.coordinates import Angle, Located
from shreg.surveys.reading.cubature import normalised
from shreg.surveys.reading.rounding import snap_latitudes, snap_longitudes
from shreg.surveys.reading.surface import Surface
from shreg.surveys.samplings import Points, Rings, Sampling
from shreg.surveys.source import Axes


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
