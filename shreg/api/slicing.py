"""Applying a function to each slice of a stack, lazily where the stack is chunked."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.slices import slice_names
from shreg.running.progress import progress
from shreg.running.remembering import remembering
from shreg.running.threads import one_thread
from shreg.sphere.arrays import Array
from shreg.surveys.coverage import FEWEST_POINTS
from shreg.surveys.reading.companions import time_part
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import quoted

OfSlice = Callable[[xr.DataArray, str], Mapping[Hashable, Any]]
"""From a slice and its name to arrays by name. Those that are left out or cut short are filled with NaN."""
STACKED = ("member", "ensemble", "realization", "realisation")
"""Dimensions that may have their own points, besides those of time."""
LEAST_SLICE = 200
"""Points. With fewer at each time, the times are those of one track."""
BLOCK_BYTES = 1.5e6
"""Of the data in one chunk, where shreg chunks a stack itself. The result is about ten times as large."""


def extra_dims(data: xr.DataArray) -> list[Hashable]:
    """Those longer than 1 that neither latitude nor longitude has, and epochs with their own points."""
    variables = data.coords.variables
    lat, lon = horizontal_names(variables)
    if lat is None or lon is None:
        return []
    spatial = {*variables[lat].dims, *variables[lon].dims}
    if variables[lat].ndim > 1 or variables[lon].ndim > 1:
        size = math.prod(data.sizes[dim] for dim in spatial)
        spatial -= {
            dim
            for dim in spatial
            if (time_part(dim) or str(dim).lower() in STACKED) and size >= LEAST_SLICE * data.sizes[dim]
        }
    return [dim for dim, size in data.sizes.items() if size > 1 and dim not in spatial]


def is_empty(data: xr.DataArray) -> bool:
    return int(np.count_nonzero(np.isfinite(data.values))) < min(FEWEST_POINTS, data.size)


@dataclass(frozen=True, eq=False)
class Stack:
    data: xr.DataArray
    dims: list[Hashable]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.sizes[dim] for dim in self.dims)

    def __iter__(self) -> Iterator[xr.DataArray]:
        for index in np.ndindex(self.shape):
            yield self.data.isel(dict(zip(self.dims, index, strict=True))).compute()

    def first(self) -> xr.DataArray:
        """The first slice that is not empty."""
        for each in self:
            if each.dtype.kind not in "fiu" or not is_empty(each):
                return each
        raise InputError(
            f"Every slice of {quoted(self.data)} is missing (NaN or infinite). Check --variable."
        )

    def chunked(self, pieces: int = 1) -> Stack:
        """As Dask chunks of a few slices, and in at least so many `pieces` if there are enough slices."""
        if self.data.chunks:
            return self
        count = int(np.prod(self.shape))
        room, sizes = max(min(int(BLOCK_BYTES / (8 * self.data.size / count)), count // pieces), 1), {}
        for dim in reversed(self.dims):
            sizes[dim] = min(room, self.data.sizes[dim])
            room //= sizes[dim]
        return Stack(self.data.chunk(sizes), self.dims)

    def map(self, function: OfSlice, like: Mapping[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
        """The function's arrays, each with the stack's dimensions before those of the variable `like` it."""
        data, dims = self.data, self.dims
        names = slice_names(data, dims)
        if not data.chunks:
            slices = progress(zip(self, names.flat, strict=True), "Inverting the slices", names.size)
            arrays = _gathered(function, like, self.shape, slices)
        else:
            varying = {
                name: each.attrs
                for name, each in data.coords.items()
                if set(each.dims) & set(dims) and name not in dims
            }
            inputs = [data.variable, *(data.coords.variables[name].to_base_variable() for name in varying)]
            inputs = [
                each.chunk({dim: data.chunksizes[dim] if dim in dims else -1 for dim in each.dims})
                for each in inputs
            ]
            cores = [[dim for dim in each.dims if dim not in dims] for each in inputs]
            skeleton = data.drop_vars(varying).isel(dict.fromkeys(dims, 0), drop=True).compute()
            # The result's own dimensions get new names, since `point` or `lat` may have another size there.
            own = {dim: f"result {dim}" for each in like.values() for dim in each.dims}
            outputs = xr.apply_ufunc(
                partial(_block, function, like, skeleton, varying, cores),
                xr.Variable(dims, names).chunk({dim: data.chunksizes[dim] for dim in dims}),
                *inputs,
                input_core_dims=[[], *cores],
                output_core_dims=[[own[dim] for dim in each.dims] for each in like.values()],
                dask="parallelized",
                output_dtypes=[each.dtype for each in like.values()],
                dask_gufunc_kwargs={
                    "output_sizes": {
                        own[dim]: size for each in like.values() for dim, size in each.sizes.items()
                    }
                },
            )
            arrays = [each.data for each in outputs]
        return {
            name: xr.Variable((*dims, *each.dims), array, each.attrs)
            for (name, each), array in zip(like.items(), arrays, strict=True)
        }


def _block(
    function: OfSlice,
    like: Mapping[Hashable, xr.Variable],
    skeleton: xr.DataArray,
    varying: Mapping[Hashable, dict[Any, Any]],
    cores: list[list[Hashable]],
    names: Array,
    *inputs: Array,
) -> tuple[Array, ...]:
    """One Dask task. The inputs are the values, then the `varying` coordinates, whose attributes it holds."""
    values, *coords = (
        np.broadcast_to(each, names.shape + each.shape[each.ndim - len(core) :])
        for each, core in zip(inputs, cores, strict=True)
    )

    def rebuilt(index: tuple[int, ...]) -> xr.DataArray:
        found = skeleton.copy(data=values[index], deep=False)
        for name, core, each in zip(varying, cores[1:], coords, strict=True):
            found.coords[name] = (core, each[index], varying[name])
        return found

    with one_thread():
        return tuple(
            _gathered(function, like, names.shape, ((rebuilt(i), names[i]) for i in np.ndindex(names.shape)))
        )


def _gathered(
    function: OfSlice, like: Mapping[Hashable, xr.Variable], shape: Sequence[int], slices: Any
) -> list[Array]:
    arrays = {
        name: np.full((*shape, *each.shape), "" if each.dtype.kind == "U" else np.nan, each.dtype)
        for name, each in like.items()
    }
    with remembering():
        for index, (data, name) in zip(np.ndindex(*shape), slices, strict=True):
            for key, values in function(data, name).items():
                if key in arrays:
                    common = tuple(
                        slice(min(sizes)) for sizes in zip(np.shape(values), like[key].shape, strict=True)
                    )
                    arrays[key][(*index, *common)] = np.asarray(values)[common]
    return list(arrays.values())
