"""The slices of a result that has further dimensions, such as time."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import xarray as xr

from shreg.results.variables import COEFFICIENT_DIMS
from shreg.sphere.arrays import Array

FIT = ("alpha", "lambda", "noise", "resolved_degree")
OWN_DIMS = {
    "survey_noise": {"survey"},
    "survey_share": {"survey"},
    "noise_density": {"survey", "frequency"},
    "criterion": {"alpha_rung", "lambda_rung"},
    "blunder_lat": {"blunder"},
}
NAMED = 5
"""How many slices a warning names."""


def stack_dims(result: xr.Dataset) -> list[Hashable]:
    return [dim for dim in result["coefficients"].dims if dim not in COEFFICIENT_DIMS]


def holds(result: xr.Dataset, *names: str) -> bool:
    """Whether the user has kept these variables, with the dimensions that they are read along."""
    return all(
        name in result and result[name].size and OWN_DIMS.get(name, set()) <= set(result[name].dims)
        for name in names
    )


def filled_slices(result: xr.Dataset) -> Iterator[dict[Hashable, int]]:
    """The indices of the slices that are not empty."""
    dims = stack_dims(result)
    sign = result.get("noise")
    if sign is None or set(sign.dims) != set(dims):
        sign = result["coefficients"].isel(dict.fromkeys(COEFFICIENT_DIMS, 0))
    filled = np.argwhere(sign.notnull().transpose(*dims).values)
    return (dict(zip(dims, map(int, index), strict=True)) for index in filled)


def first_slice(result: xr.Dataset) -> xr.Dataset:
    """The first that is not empty; the result itself if it is no stack."""
    dims = stack_dims(result)
    return result.isel(next(filled_slices(result), dict.fromkeys(dims, 0))) if dims else result


def labels(data: xr.DataArray | xr.Dataset, dim: Hashable) -> list[str]:
    """A dimension's coordinate as text, with dates no finer than they need be."""
    values = data[dim].values
    if values.dtype.kind == "M":
        unit = next(
            unit
            for unit in ("D", "m", "s", "ns")
            if (values.astype(f"M8[{unit}]") == values).all() or unit == "ns"
        )
        return np.datetime_as_string(values.astype(f"M8[{unit}]")).tolist()
    if values.dtype.kind == "m":
        return [f"{each:.12g}s" for each in values / np.timedelta64(1, "s")]
    return [each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in values]


def period(result: xr.Dataset) -> str:
    """The first and last day of destriped months. One that ends at midnight ends with the day before."""
    if not {"start", "end"} <= set(result.variables):
        return ""
    first, last = result["start"].values.min(), result["end"].values.max() - np.timedelta64(1, "s")
    return f"{first.astype('M8[D]')} to {last.astype('M8[D]')}"


def slice_names(data: xr.DataArray | xr.Dataset, dims: list[Hashable]) -> Array:
    """Such as 'time=2008-04-01 member=3', over these dimensions."""
    along = [[f"{dim}={label}" for label in labels(data, dim)] for dim in dims]
    names = np.empty([len(each) for each in along], object)
    for index in np.ndindex(names.shape):
        names[index] = " ".join(each[i] for each, i in zip(along, index, strict=True))
    return names


def grouped_warnings(names: Iterable[str], texts: Iterable[str]) -> list[str]:
    """Each message once, after the slices that it concerns. A slice's text has a message on each line."""
    concerned: dict[str, list[str]] = {}
    for name, text in zip(names, texts, strict=True):
        for message in str(text).splitlines():
            concerned.setdefault(message, []).append(name)
    return [
        f"{', '.join(each[:NAMED])}{f' and {len(each) - NAMED} more' if len(each) > NAMED else ''}: {message}"
        for message, each in concerned.items()
    ]


def all_warnings(result: xr.Dataset) -> list[str]:
    """Those of the run, and those of each slice."""
    found = str(result.attrs.get("warnings", "")).splitlines()
    if "warning" not in result:
        return found
    texts = result["warning"]
    if not texts.ndim:  # one slice of a stack, whose attribute names the others too
        return str(texts.values).splitlines()
    own = grouped_warnings(slice_names(result, list(texts.dims)).flat, texts.values.flat)
    return list(dict.fromkeys(found + own))
