"""Tables and xarray series of positions with a time and no observable, which are orbits."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.sp3 import INERTIAL, inertial_frame, kind_of_orbit
from shreg.io.time_scales import in_tai
from shreg.sphere.arrays import Array
from shreg.surveys.reading.companions import Variables, cartesian_names, time_parts
from shreg.surveys.reading.naming import attribute, file_name, listed, words
from shreg.surveys.reading.times import series_time
from shreg.surveys.reading.units import parse_unit
from shreg.surveys.reading.variables import candidates, is_error
from shreg.surveys.tracking import Orbit

FIRST_DATE = 3.2e7
"""Seconds since 1970. A time within its first year is that of a clock without a date."""
ROUNDING = 5e-3
"""Seconds. An MJD with seven decimals misses its epoch by this, in which a satellite flies 40 m."""
_AUXILIARY = r"flags?|qual[a-z]*|id|prn|sat[a-z]*|clock|clk|index|[gp]dop|cov[a-z]*"


def is_orbit(data: object) -> bool:
    if not isinstance(data, xr.Dataset):
        return False
    variables = data.variables
    if not cartesian_names(variables) or not time_parts(variables):
        return False
    return not any(_may_be_observed(name, variables[name]) for name in candidates(data))


def _may_be_observed(name: Hashable, variable: xr.Variable) -> bool:
    """Velocities and lengths are no observables. Vx without a unit may be one."""
    if unit := parse_unit(attribute(variable, "units") or "?"):
        return unit.seconds == -2
    return not is_error(name) and not re.search(rf"(?<![^_])({_AUXILIARY})(?![^_])", words(name))


def as_orbit(data: xr.Dataset) -> Orbit:
    variables, names = data.variables, cartesian_names(data.variables)
    stated = {words(key): str(value) for key, value in (variables[names[0]].attrs | data.attrs).items()}
    for key in ("frame", "reference_frame", "coordinate_system"):
        if re.search(rf"(?<![^_])({INERTIAL})(?![^_])", words(stated.get(key, ""))):
            raise inertial_frame(stated[key])
    if str(stated.get("body", "earth")).lower() != "earth":
        raise not_the_earth(stated["body"])
    units = [parse_unit(attribute(variables[name], "units")) for name in names]
    position = np.stack([variables[name].values for name in names], axis=1).astype(float)
    position *= [unit.in_si for unit in units if unit]
    position[~position.any(axis=1) | ~np.isfinite(position).all(axis=1)] = np.nan
    time = _times(variables, stated.get("time_system", stated.get("time_scale", "")))
    kind = kind_of_orbit(*(stated.get(key, "") for key in ("kind", "orbit", "title")), file_name(data))
    known = ~np.isnat(time)
    name = stated.get("satellite", "the satellite")
    return Orbit(time[known], position[known], None, np.zeros(known.sum(), int), name, kind)


def not_the_earth(body: str) -> InputError:
    return InputError(
        f"The body is {body}, but orbits and ranges are reduced with the Earth's rotation and tides. "
        "For another body, give the accelerations."
    )


def _times(variables: Variables, scale: str) -> Array:
    """In TAI, from UTC unless the labels name another scale."""
    parts, time = time_parts(variables), series_time(variables)
    labels = words(*(f"{name} {' '.join(map(str, variables[name].attrs.values()))}" for name in parts))
    is_bare = not re.search("since|unix|posix", labels) and any(
        variables[name].dtype.kind in "fiu" and np.array_equal(variables[name].values, time, equal_nan=True)
        for name in parts
        if time is not None
    )
    if time is None or is_bare or 0 <= np.nanmin(time) < FIRST_DATE:
        raise InputError(
            f"An orbit needs dates, for the Sun, the Moon and the pole, but finds none in {listed(parts)}. "
            "Give times such as 2023-01-01T00:00:10, or a unit such as 'seconds since 2000-01-01 12:00'."
        )
    named = re.search(r"(?<![^_])(gps|tai|tt|utc)(t|time)?(?![^_])", labels)
    whole = np.floor(time)
    tenths = np.round(time - whole, 1)
    seconds = tenths if np.nanmax(np.abs(time - whole - tenths)) < ROUNDING else np.round(time - whole, 6)
    carried = np.floor(seconds)  # so that a midnight has its own day's leap seconds
    return in_tai(whole + carried, seconds - carried, (scale or (named[1] if named else "UTC")).upper())
