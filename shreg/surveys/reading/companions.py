"""The variables that go with the points of a track: time, x, y and z, a second position and the attitude."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

from shreg.errors import InputError
from shreg.surveys.reading.naming import attribute, listed, words
from shreg.surveys.reading.units import LENGTH, parse_unit

Variables = Mapping[Hashable, xr.Variable]
LONG_TIME = "sample_time"
"""The name of a dimension's own time where it is too long to be an index."""
_SCALE = r"gps|gpst|utc|tai|unix|posix|j2000"
_TIME_PARTS = {
    "clock": r"so[dw]|tow|tod|clock|uhrzeit|hhmmss|(time|sec(ond)?s?)_?of_?(day|week)|m?jd_?sec(ond)?s?",
    "fraction": r"(m?jd|day)_?frac(tion)?|frac(tion)?_?(of_?)?day",
    "time": rf"(({_SCALE}|sample|obs|elapsed|delta|date)_?)?time(_?stamp)?|t|epoch|seconds|zeit|{_SCALE}"
    rf"|(time|t|epoch|date_?time|timestamp)_?({_SCALE}|m?jd|days?|hours?|years?|sec(ond)?s?)|({_SCALE})_?sec(ond)?s?",
    "date": rf"(({_SCALE}|obs)_?)?(date|m?jd)(_({_SCALE}|m?jd))?|datum|mjd2000|(modified_)?julian_date"
    r"|m?jd_?(days?|int(eger)?)|yyyymmdd|dec(imal)?_?(year|yr)|year_?(dec(imal)?|frac(tion)?)",
    "year": r"year|yr|yyyy|yy|jahr",
    "month": r"month|mon|mo|mm|monat",
    "day": r"days?|dd|tag",
    "day_of_year": r"doy|day_?of_?year",
    "week": r"(gps_?)?week",
    "hour": r"hours?|hr|hh|stunde",
    "minute": r"minutes?|min|mi",
    "second": r"second|secs?|ss|sekunde",
    "millisecond": r"millisec(ond)?s?|msec|ms",
    "microsecond": r"microsec(ond)?s?|usec",
}
_SECOND = r"((co_?)?lat(itude)?|lon(g|gitude)?|radius|r|altitude|alt|height|[xyz])_b"
_QUATERNION = r"q(uat(ernion)?)?"
_SPELLINGS = ("xyzw", "xyzs", "ijkr", "1230", "1234")
"""Of a quaternion's elements, with the scalar last."""


def time_part(name: Hashable) -> str:
    """What a name stands for, such as 'time', 'date' or 'hour'; empty if nothing. T is a potential."""
    parts = (part for part, pattern in _TIME_PARTS.items() if re.fullmatch(pattern, words(name)))
    return "" if name == "T" else next(parts, "")


def time_parts(variables: Variables) -> dict[Hashable, str]:
    """Of those along one dimension, all that tell of time: by name, else by type or labels. Best first."""
    named, labelled = {}, {}
    for name, each in variables.items():
        if each.ndim != 1 or name == "T":
            continue
        units = attribute(each, "units")
        unit = parse_unit(units or "?")
        if time_part(name) and (unit is None or (not unit.dimension[0] and unit.dimension[1] >= 0)):
            is_clock = time_part(name) == "date" and units in ("s", "sec", "seconds")  # as of mjd_sec
            named[name] = "clock" if is_clock else time_part(name)
        elif each.dtype.kind == "M" or attribute(each, "standard_name") == "time" or " since " in units:
            labelled[name] = "time"
    return dict(sorted((named | labelled).items(), key=lambda item: str(item[0]).lower() != "time"))


def time_name(variables: Variables) -> Hashable | None:
    """The first that can be a time by itself."""
    return next((name for name, part in time_parts(variables).items() if part in ("time", "date")), None)


def cartesian_names(variables: Variables) -> list[Hashable]:
    """x, y and z, if they are lengths along one dimension."""
    found = {
        str(name).lower(): name
        for name, each in variables.items()
        if str(name).lower() in ("x", "y", "z")
        and each.ndim == 1
        and (unit := parse_unit(attribute(each, "units") or "?"))
        and unit.dimension == LENGTH
    }
    together = len(found) == 3 and len({variables[name].dims for name in found.values()}) == 1
    return [found[axis] for axis in "xyz"] if together else []


def is_second(name: Hashable) -> bool:
    return re.fullmatch(_SECOND, str(name), re.IGNORECASE) is not None


def second_names(variables: Variables) -> list[Hashable]:
    """Of the second satellite's position."""
    return [name for name, each in variables.items() if is_second(name) and each.ndim <= 1]


def element(name: Hashable) -> str:
    """Which element of a quaternion a name stands for; empty if none."""
    found = re.fullmatch(rf"{_QUATERNION}_?(?P<element>[xyzwsijkr0-4])", str(name).lower())
    return found["element"] if found else ""


def quaternion_names(variables: Variables, strict: bool = False) -> list[Hashable]:
    """With the scalar last. If `strict`, an incomplete set is refused."""
    found = {element(name): name for name, each in variables.items() if element(name) and each.ndim == 1}
    for spelling in _SPELLINGS:
        if set(spelling) <= found.keys():
            return [found[each] for each in spelling]
    if strict and len(found) > 1:
        raise InputError(
            f"{listed(found.values())} are not a whole quaternion. Give qx, qy, qz and qw, or drop them."
        )
    return []


def with_elements(dataset: xr.Dataset) -> xr.Dataset:
    """A quaternion that is one variable of four columns, as q1 to q4."""
    for name, each in dataset.variables.items():
        if re.fullmatch(rf"{_QUATERNION}s?", str(name).lower()) and each.ndim == 2 and 4 in each.shape:
            dim = each.dims[each.shape.index(4)]
            return dataset.drop_vars([name]).assign({f"q{i + 1}": each.isel({dim: i}) for i in range(4)})
    return dataset


def companions(variables: Variables) -> set[Hashable]:
    """All that are no observations."""
    elements = [name for name in variables if element(name)]
    names = {*cartesian_names(variables), *second_names(variables), *(elements if len(elements) > 1 else ())}
    return names | time_parts(variables).keys()
