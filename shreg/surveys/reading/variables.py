"""Which variables of a Dataset hold the observations, and how several travel as one array.

Each keeps its own unit, what is on disk stays there, and stacks and tracks cut them all alike.
"""

import re
import uuid
from collections.abc import Hashable, Sequence

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.reading.companions import companions, with_elements
from shreg.surveys.reading.components import is_horizontal, named_axes
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.cubature import DEFAULT_NAME
from shreg.surveys.reading.naming import attribute, listed, quoted
from shreg.surveys.reading.placement import ROWS
from shreg.surveys.reading.surface import surface_kind

_NOT_INHERITED = ("conventions", "coordinates", "long_name", "standard_name", "actual_range")
"""Global attributes that would be wrong on a variable."""
_OF_A_RESULT = ("body", "tide_system", "surface", "reference_radius")
"""The global attributes of a result that hold for its maps. The others describe what it was made from."""
MARK = "shreg_observed"
"""The attribute of a coordinate that holds observations."""


def candidates(dataset: xr.Dataset, helpers: Sequence[str] = ()) -> list[Hashable]:
    """The variables that may hold observations. `helpers` are known not to."""
    horizontal = [name for name in horizontal_names(dataset.variables) if name is not None]
    spanned = {dim for name in horizontal for dim in dataset.variables[name].dims}
    excluded = {*horizontal, DEFAULT_NAME, *helpers, *companions(dataset.variables)}
    for each in dataset.variables.values():
        excluded.update(attribute(each, "bounds").split(), attribute(each, "ancillary_variables").split())
    found = [
        name
        for name, each in dataset.data_vars.items()
        if name not in excluded
        and surface_kind(name, each.variable) is None
        and each.dtype.kind in "fiu"
        and each.ndim > 0
        and spanned <= set(each.dims)
    ]
    return [name for name in found if attribute(dataset[name], "observable") and not is_error(name)] or found


def is_error(name: Hashable) -> bool:
    return bool(re.search(r"sigma|std|err|uncert", str(name), re.IGNORECASE))


def select_variable(
    data: xr.DataArray | xr.Dataset, variable: str | None = None, helpers: Sequence[str] = ()
) -> xr.DataArray:
    """The observations, with the variables that describe them as coordinates."""
    if isinstance(data, xr.DataArray):
        if variable is not None and variable != data.name:
            raise InputError(f"--variable is {variable!r}, but the only variable is {quoted(data)}.")
        return data
    data = with_elements(data)
    found = candidates(data, helpers)
    if variable is not None and variable not in data.data_vars:
        raise InputError(f"--variable is {variable!r}, but the variables are {listed(data.data_vars)}.")
    if variable is None and len(found) > 1:
        raise MissingError(
            f"Any of {listed(found)} could hold the observations. Choose one with --variable.", "variable"
        )
    if variable is None and not found:
        raise InputError(
            f"No variable holds numbers over latitude and longitude (found: {listed(data.data_vars)}). "
            "If one does, name it with --variable."
        )
    name = found[0] if variable is None else variable
    # Other grids stay behind, since they are large; a table's other columns may hold weights or errors.
    left = {name, *(each for each in found if data[name].ndim > 1 and not is_error(each))}
    chosen = data.set_coords([other for other in data.data_vars if other not in left])[name].copy(deep=False)
    inherited = {key: value for key, value in data.attrs.items() if str(key).lower() not in _NOT_INHERITED}
    if "format_version" in data.attrs and "coefficients" in data:
        inherited = {key: value for key, value in inherited.items() if key in _OF_A_RESULT}
    chosen.attrs = chosen.attrs | {
        key: v for key, v in inherited.items() if not attribute(chosen, key.lower())
    }
    if "source" in data.encoding:
        chosen.encoding = chosen.encoding | {"source": data.encoding["source"]}
    return chosen


def variable_names(variable: str | Sequence[str] | None, data: xr.DataArray | xr.Dataset) -> list[str]:
    """From one name, a list, or names joined by commas or plus signs."""
    if variable is None:
        return []
    if isinstance(variable, list | tuple):
        return [name for each in variable for name in variable_names(each, data)]
    if not isinstance(variable, str) or variable in (data if isinstance(data, xr.Dataset) else [data.name]):
        return [variable]  # type: ignore[list-item]
    return [name.strip() for name in re.split("[,+]", variable)]


def component_names(dataset: xr.Dataset, helpers: Sequence[str] = ()) -> list[Hashable]:
    """The variables that are components of one vector or tensor. Of xy and yx, the first."""
    found: dict[str, Hashable] = {}
    for name in candidates(dataset, helpers):
        if (axes := named_axes(dataset[name])) and not is_error(name):
            if axes in found:
                return []  # two versions of one component: the user must choose
            found[axes] = name
    order = list(found)
    kept = [axes for i, axes in enumerate(order) if axes[::-1] not in order[:i]]
    return [found[axes] for axes in kept] if len(kept) > 1 and any(map(is_horizontal, kept)) else []


def bundled(arrays: Sequence[xr.DataArray]) -> xr.DataArray:
    first, names = arrays[0], [each.name for each in arrays]
    if len(set(names)) < len(names) or any(set(each.dims) != set(first.dims) for each in arrays):
        raise InputError(
            f"The variables {listed(names)} must be distinct and have the same dimensions. "
            "Choose with --variable, or give them as separate inputs."
        )
    others = {each.name: each.assign_attrs({MARK: 1}).variable.transpose(*first.dims) for each in arrays[1:]}
    return first.assign_coords(others) if others else first


def members(bundle: xr.DataArray) -> list[xr.DataArray]:
    others = {name: each for name, each in bundle.coords.variables.items() if MARK in each.attrs}
    if not others:
        return [bundle]
    arrays = [bundle.drop_vars(others)]
    for name, each in others.items():
        arrays.append(xr.DataArray(each, arrays[0].coords, name=name))
        arrays[-1].encoding = bundle.encoding
    rows = {ROWS: uuid.uuid4().hex} if bundle.ndim == 1 else {}
    return [each.assign_attrs(rows) for each in arrays]
