"""Which slice of a stack the pictures show."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.conversions import is_result, is_water
from shreg.results.slices import first_slice, labels, period, stack_dims


def further_dims(data: xr.Dataset) -> list[Hashable]:
    """Those of a stack of results, or of a stack of values at places."""
    if is_result(data):
        return stack_dims(data)
    if not {"lat", "lon"} <= set(data.coords):
        return []
    places = {*data["lat"].dims, *data["lon"].dims}
    fields = [field for field in data.data_vars.values() if places <= set(field.dims)]
    return list(dict.fromkeys(dim for field in fields for dim in field.dims if dim not in places))


def select_slice(result: xr.Dataset, choices: Sequence[str] = ()) -> tuple[xr.Dataset, str]:
    """The first slice with data among those that choices such as "time=3" leave, and its place in words."""
    dims = [str(dim) for dim in further_dims(result)]
    result = result.assign_coords({dim: np.arange(result.sizes[dim]) for dim in dims if dim not in result})
    places: dict[str, int] = {}
    for choice in choices:
        dim, equals, text = choice.partition("=")
        if not dims:
            raise InputError("This result is not a stack, so there is nothing to select. Leave --select out.")
        if not equals or dim not in dims or dim in places:
            raise InputError(
                f"--select takes NAME=INDEX or NAME=LABEL, once for each of {', '.join(dims)}; "
                f"not {choice!r}."
            )
        places[dim] = _place(result, dim, text)
    one = first_slice(result.isel(places)) if is_result(result) else _first_of_values(result.isel(places))
    if dims == ["time"] and is_water(one) and period(one):
        return one, period(one)
    return one, ", ".join(f"{dim} = {labels(one[dim].expand_dims(dim), dim)[0]}" for dim in dims)


def _first_of_values(data: xr.Dataset) -> xr.Dataset:
    dims = further_dims(data)
    shape = tuple(data.sizes[dim] for dim in dims)
    slices = (data.isel(dict(zip(dims, at, strict=True))) for at in np.ndindex(shape))
    filled = (one for one in slices if any(field.ndim and field.count() for field in one.data_vars.values()))
    return next(filled, data.isel(dict.fromkeys(dims, 0)))


def _place(result: xr.Dataset, dim: str, text: str) -> int:
    """A label comes before an index. The start of a date stands for the first that has it."""
    values, names, size = result[dim].values, labels(result, dim), result.sizes[dim]
    if text in names:
        return names.index(text)
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if values.dtype.kind in "iuf" and (values == number).any():
        return int((values == number).argmax())
    if number.is_integer() and -size <= number < size:
        return int(number)
    if values.dtype.kind in "MO" and len(text) >= 4:
        dates = np.datetime_as_string(values, unit="ns") if values.dtype.kind == "M" else names
        for place, date in enumerate(dates):
            if date.startswith(text):
                return place
    raise InputError(
        f"{dim} has no slice {text!r}. Give an index from 0 to {size - 1}, or a label from {names[0]} "
        f"to {names[-1]}."
    )
