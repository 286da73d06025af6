"""The variables that go with the points of a track: time, x, y and z, a second position and the attitude."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

from shreg.errors import InputError
from shreg.surveys.reading.naming import attribute, listed
from shreg.surveys.reading.units import LENGTH, parse_unit

Variables = Mapping[Hashable, xr.Variable]
LONG_TIME = "sample_time"
"""The name of a dimension's own time where it is too long to be an index."""
_TIME = r"time|(gps|utc|tai|sample)_?time|time_?(gps|utc|tai|stamp)|date_?time|t|epoch|utc|mjd|seconds"
_SECOND = r"((co_?)?lat(itude)?|lon(g|gitude)?|radius|r|altitude|alt|height|[xyz])_b"
_QUATERNION = r"q(uat(ernion)?)?"
_SPELLINGS = ("xyzw", "xyzs", "ijkr", "1230", "1234")
"""Of a quaternion's elements, with the scalar last."""


def time_name(variables: Variables) -> Hashable | None:
    """Of those along one dimension: by its name, else by its type or labels. T is a potential."""
    along = {name: each for name, each in variables.items() if each.ndim == 1 and name != "T"}
    named = [
        name
        for name, each in along.items()
        if re.fullmatch(_TIME, str(name), re.IGNORECASE)
        and ((unit := parse_unit(attribute(each, "units") or "?")) is None or not unit.dimension[0])
        and (unit is None or unit.dimension[1] >= 0)
    ]
    labelled = [
        name
        for name, each in along.items()
        if each.dtype.kind == "M" or attribute(each, "standard_name") == "time"
    ]
    return min(named + labelled, key=lambda name: str(name).lower() != "time", default=None)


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
    return names | ({time_name(variables)} - {None})
