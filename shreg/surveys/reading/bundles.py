"""Several variables as one array: the first, with the others as its coordinates.

Each keeps its own unit, what is on disk stays there, and stacks and tracks cut them all alike.
"""

import re
import uuid
from collections.abc import Hashable, Sequence

import xarray as xr

from shreg.errors import InputError
from shreg.surveys.reading.components import is_horizontal, named_axes
from shreg.surveys.reading.naming import listed
from shreg.surveys.reading.placement import ROWS
from shreg.surveys.reading.variables import candidates, is_error

MARK = "shreg_observed"
"""The attribute of a coordinate that holds observations."""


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
