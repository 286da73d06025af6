"""What the points of a track carry besides their values: times, attitudes and a second position."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.surveys.reading.companions import cartesian_names, quaternion_names, second_names
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import attribute, listed
from shreg.surveys.reading.surface import surface_kind
from shreg.surveys.reading.times import series_time
from shreg.surveys.reading.units import parse_unit

RELIEF = 0.005
"""Of the distance from the origin. A z that stays within it is the height on a projected map."""


@dataclass(frozen=True, eq=False)
class Flight:
    first: xr.DataArray
    """The data, at a latitude and a longitude."""
    second: xr.DataArray | None = None
    """The same, at the other satellite of a pair."""
    time: Array | None = None
    attitude: Array | None = None
    lost: Array | None = None
    """The rows that lack a time, a position or an attitude."""


def find_flight(data: xr.DataArray) -> Flight:
    """Of data in memory. A lost row repeats a neighbour, so that it leaves a gap in the series."""
    data = data.squeeze() if 1 in data.shape else data
    if data.ndim != 1 or not data.size:
        return Flight(data)
    variables = data.coords.variables
    elements, others = quaternion_names(variables, True), second_names(variables)
    time, lost = series_time(variables), None
    if time is not None or elements:
        place = [*horizontal_names(variables), *cartesian_names(variables), *others, *elements]
        place += [key for key, each in variables.items() if surface_kind(key, each)]
        known = np.ones(data.size, bool) if time is None else np.isfinite(time)
        for each in (variables[key] for key in place if key is not None):
            known &= np.isfinite(each.values) if each.dtype.kind == "f" else True
        if elements:  # zeros are a usual mark for no attitude
            known &= np.any([variables[key].values != 0 for key in elements], axis=0)
        if not known.any() and elements:
            raise InputError(f"No row has both a position and a quaternion in {listed(elements)}. Mend them.")
        if known.any() and not known.all():
            lost = np.flatnonzero(~known)
            if count := np.count_nonzero(np.isfinite(data.values[lost])):
                warn(f"{count:,} values lack a time, a position or a quaternion, and are left out.")
            rows = np.maximum.accumulate(np.where(known, np.arange(data.size), known.argmax()))
            data, time = data.isel({data.dims[0]: rows}), None if time is None else time[rows]
            variables = data.coords.variables
    attitude = np.array([variables[key].values for key in elements], float) if elements else None
    second = None
    if others:
        names = {"r": "radius", "alt": "altitude"}
        coords = {names.get(key := str(each)[:-2].lower(), key): variables[each] for each in others}
        second = _spherical(xr.DataArray(data.variable, coords, name="the position _b"))
    return Flight(_spherical(data.drop_vars(others)), second, time, attitude, lost)


def _spherical(data: xr.DataArray) -> xr.DataArray:
    """With body-fixed x, y and z as latitude, longitude and radius, unless it has those too."""
    variables = data.coords.variables
    names = cartesian_names(variables)
    if not names or horizontal_names(variables)[0] != names[1]:
        return data
    units = [parse_unit(attribute(variables[name], "units")) for name in names]
    x, y, z = (
        variables[name].values.astype(float) * unit.in_si
        for name, unit in zip(names, units, strict=True)
        if unit
    )
    if missing := np.count_nonzero(~np.isfinite(x + y + z)):
        raise InputError(f"{listed(names)} are missing at {missing:,} points. Drop those points.")
    across = np.sqrt(x * x + y * y)
    if np.abs(z).max() < RELIEF * across.max() and np.ptp(across) > np.ptp(z):
        raise InputError(
            f"{listed(names)} are those of a projection with heights, and not body-fixed. "
            "Convert them to latitude and longitude first."
        )
    coords = {
        "lat": (data.dims, np.arctan2(z, across), {"units": "radians", "long_name": "geocentric latitude"}),
        "lon": (data.dims, np.arctan2(y, x), {"units": "radians"}),
        "radius": (data.dims, np.sqrt(across * across + z * z), {"units": "m"}),
    }
    return data.drop_vars(names).assign_coords(coords)
