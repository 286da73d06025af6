"""Times as seconds, and the rows that two files repeat."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.surveys.reading.companions import time_name
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import attribute

EPOCH = "seconds since 1970-01-01"
_SECONDS = {
    "ns|nanosec(ond)?s?": 1e-9,
    "[uµ]s|microsec(ond)?s?": 1e-6,
    "ms|millisec(ond)?s?": 1e-3,
    "s|sec(ond)?s?|1|gps|utc|tai|": 1.0,
    "min(ute)?s?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?|m?jd": 86400.0,
    "a|yrs?|years?": 365.25 * 86400,
}


def in_seconds(name: Hashable, time: xr.Variable) -> Array:
    """Since 1970 where there is a date, and NaN where one is missing."""
    values = time.values
    if values.dtype.kind in "Mm":
        return np.asarray((values - np.zeros((), values.dtype)) / np.timedelta64(1, "s"))
    if values.dtype.kind not in "fiu":
        return of_dates(pd.Series(values.astype(str)))
    unit, _, origin = attribute(time, "units").partition(" since ")
    unit = unit.lower() or ("mjd" if str(name).lower() == "mjd" else "")
    factor = next((each for pattern, each in _SECONDS.items() if re.fullmatch(pattern, unit)), None)
    if factor is None:
        raise InputError(
            f"'{name}' is in {unit!r}, which is no known unit of time. Give it in seconds, or drop it."
        )
    return np.asarray(values * factor + (np.nan_to_num(of_dates(pd.Series([origin]))[0]) if origin else 0.0))


def of_dates(texts: pd.Series) -> Array:
    """Seconds since 1970 from ISO 8601, and NaN for anything else."""
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    return np.asarray((dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), float)


def repeated_rows(arrays: Sequence[xr.DataArray]) -> list[Array]:
    """For each, the rows for whose time and place an earlier one has a value."""
    repeats = [np.zeros(0, int) for _ in arrays]
    if len(arrays) < 2 or any(each.ndim > 1 or time_name(each.coords.variables) is None for each in arrays):
        return repeats
    spans = [(np.fmin.reduce(time), np.fmax.reduce(time)) for time in map(_times, arrays)]
    for number, (start, end) in enumerate(spans):
        for earlier, (first, last) in zip(arrays[:number], spans, strict=False):
            if start <= last and first <= end:
                repeats[number] = np.union1d(repeats[number], _shared(arrays[number], earlier))
    return repeats


def _times(array: xr.DataArray) -> Array:
    name = time_name(array.coords.variables)
    return in_seconds(name, array.coords.variables[name])


def _shared(array: xr.DataArray, earlier: xr.DataArray) -> Array:
    # To a millisecond, since files may count from different epochs.
    _, own, theirs = np.intersect1d(_times(array).round(3), _times(earlier).round(3), return_indices=True)
    north = [each[horizontal_names(each.coords.variables)[0]].values for each in (array, earlier)]
    # Two satellites, or files whose clocks each start at 0, share times but not places.
    same = np.isclose(north[0][own], north[1][theirs], rtol=1e-6, atol=1e-4)
    return np.asarray(own[same & np.isfinite(earlier.values[theirs])])
