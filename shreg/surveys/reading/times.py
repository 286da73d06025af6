"""The time of a series from the variables that tell of it, and the rows that two files repeat."""

import re
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.surveys.reading import epochs
from shreg.surveys.reading.companions import Variables, time_part, time_parts
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.epochs import DAY
from shreg.surveys.reading.naming import attribute, listed, words

_CLOCK = {"fraction": DAY, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3, "microsecond": 1e-6}
_UNIT_IN_NAME = re.compile(r"mjd2000|m?jd|(modified_)?julian_date|yyyymmdd|year|yr|(?<!of_)(?<!of)day|hour")


def series_time(variables: Variables) -> Array | None:
    """Since 1970 where there is a date, and NaN where it is missing. None, with a warning, if unreadable."""
    parts = time_parts(variables)
    time = _assembled(parts, variables)
    if time is not None and np.isfinite(time).any():
        return time
    if parts:
        warn(
            f"No date with a time of day can be read from {listed(parts)}, so the points are not taken as a "
            "series. If they are one, give 'time' in seconds or as 2009-11-01T00:00:20."
        )
    return None


def in_seconds(name: Hashable, time: xr.Variable) -> Array:
    """Of one variable."""
    values, units = time.values, attribute(time, "units")
    if values.dtype.kind in "Mm":
        return epochs.of_datetimes(values)
    if values.dtype.kind not in "fiu":
        texts = values.astype(str)
        read = partial(epochs.of_texts, texts)
        return read(epochs.is_day_first(name, units, texts[:: len(texts) // 400 + 1], read))
    if not units and time_part(name) != "clock" and (named := _UNIT_IN_NAME.search(words(name))):
        units = named[0]
    elif not units and words(name) == "hhmmss":
        units = "hhmmss"
    elif units.lower() in ("", "utc", "gps") and (
        likely := epochs.likely_unit(values, time_part(name) == "date")
    ):
        warn(
            f"'{name}' has no unit, and is taken as {likely}, going by its size. If it is not, give its unit."
        )
        units = likely
    try:
        return epochs.of_counts(values, units)
    except ValueError:
        raise InputError(
            f"'{name}' is in {units!r}, which is no known unit of time. Give it in seconds, or drop it."
        ) from None


def _assembled(parts: dict[Hashable, str], variables: Variables) -> Array | None:
    """A day and the time within it, where they come apart."""
    names = {part: name for name, part in reversed(parts.items())}
    numbers = {
        part: variables[name].values.astype(float)
        for part, name in names.items()
        if part not in ("time", "date", "clock") and variables[name].dtype.kind in "fiu"
    }
    counts = [name for name, part in parts.items() if part in ("time", "clock")]
    times = (in_seconds(name, variables[name]) for name in counts)
    clock = next((each for each in times if np.isfinite(each).any()), None)
    if clock is not None and np.nanmax(np.abs(clock)) > 7 * DAY and not _are_days(clock):
        return clock
    day, period = _days(names, numbers, variables)
    if day is None and clock is not None and _are_days(clock) and np.nanmin(clock) > 365 * DAY:
        day, clock = clock, next(times, None)
        if clock is None and not numbers.keys() & _CLOCK.keys():
            return day
    if hands := [numbers[part] * size for part, size in _CLOCK.items() if part in numbers]:
        if clock is None:
            clock = np.sum(hands, axis=0)
        elif "second" not in numbers and np.nanmax(clock) < 61:  # 'seconds' of the minute
            clock = clock + np.sum(hands, axis=0)
    if day is None or not np.isfinite(day).any():
        return None if clock is None else _unwrapped(clock)
    if clock is None:
        return None if _are_days(day) else day
    return _joined(day, clock, period)


def _days(
    names: dict[str, Hashable], numbers: dict[str, Array], variables: Variables
) -> tuple[Array | None, float]:
    """And the seconds after which the clock beside them starts again."""
    if {"year", "month", "day"} <= numbers.keys():
        return epochs.of_calendar(numbers["year"], numbers["month"], numbers["day"]), DAY
    if "date" in names:
        return in_seconds(names["date"], variables[names["date"]]), DAY
    if "week" in numbers and "day" not in numbers:
        return epochs.of_counts(numbers["week"], "weeks since 1980-01-06"), 7 * DAY
    if (day := numbers.get("day_of_year", numbers.get("day"))) is not None:
        start = epochs.of_calendar(numbers.get("year", 1970), numbers.get("month", 1), 1)
        return start + (day - 1) * DAY + 7 * DAY * numbers.get("week", 0), DAY
    if "year" in numbers and np.any(numbers["year"] % 1 > 0):
        return epochs.of_counts(numbers["year"], epochs.YEARS), DAY
    return None, DAY


def _are_days(seconds: Array) -> bool:
    first = np.nanmin(seconds)
    # The remainder is slow, and the first few times usually tell.
    return not any(np.any((some - first) % DAY > 0) for some in (np.ravel(seconds)[:100], seconds))


def _joined(day: Array, clock: Array, period: float) -> Array:
    """Unless the clock runs on from day to day, and so tells the time alone."""
    known = clock[np.isfinite(clock)]
    if DAY + 1 < known.max() < 240_000 and np.all((known % 100 < 60) & (known % 10_000 < 6000)):
        clock = epochs.of_counts(clock, "hhmmss")
    if not _are_days(day):
        midnight = np.round((day - clock) / DAY) * DAY
        return midnight + clock if np.nanmedian(np.abs(midnight + clock - day)) < 600 else _finer(day, clock)
    steps = np.diff(clock)[np.diff(day) == period]
    if np.nanmax(clock) > period + 1 or (steps.size and np.all((steps > 0) & (steps < 3600))):
        return clock
    return np.asarray(day + clock)


def _finer(day: Array, clock: Array) -> Array:
    """The clock, if it keeps step with the days and their fractions."""
    offset = day - clock
    return clock + np.nanmedian(offset) if np.nanmax(offset) - np.nanmin(offset) < DAY / 2 else day


def _unwrapped(clock: Array) -> Array:
    """A time of day without a date goes on past each midnight."""
    if np.nanmin(clock) < 0 or np.nanmax(clock) > DAY + 1:
        return clock
    known = np.flatnonzero(np.isfinite(clock))
    steps, days = np.diff(clock[known]), np.zeros(clock.size)
    if np.mean(np.append(steps, 0) < 0) < 0.05:  # rows in no order have no midnights
        days[known[1:]] = np.cumsum(steps < -0.9 * DAY)
    return np.asarray(clock + DAY * days)


def repeated_rows(arrays: Sequence[xr.DataArray]) -> list[Array]:
    """For each, the rows for whose time and place an earlier one has a value."""
    repeats = [np.zeros(0, int) for _ in arrays]
    if len(arrays) < 2 or any(each.ndim > 1 or not time_parts(each.coords.variables) for each in arrays):
        return repeats
    spans = [(np.fmin.reduce(time), np.fmax.reduce(time)) for time in map(times_of, arrays)]
    for number, (start, end) in enumerate(spans):
        for earlier, (first, last) in zip(arrays[:number], spans, strict=False):
            if start <= last and first <= end:
                repeats[number] = np.union1d(repeats[number], _shared(arrays[number], earlier))
    return repeats


def times_of(array: xr.DataArray) -> Array:
    time = series_time(array.coords.variables)
    return np.full(array.size, np.nan) if time is None else time


def _shared(array: xr.DataArray, earlier: xr.DataArray) -> Array:
    # To a millisecond, since files may count from different epochs.
    _, own, theirs = np.intersect1d(times_of(array).round(3), times_of(earlier).round(3), return_indices=True)
    north = [each[horizontal_names(each.coords.variables)[0]].values for each in (array, earlier)]
    # Two satellites, or files whose clocks each start at 0, share times but not places.
    same = np.isclose(north[0][own], north[1][theirs], rtol=1e-6, atol=1e-4)
    return np.asarray(own[same & np.isfinite(earlier.values[theirs])])
