"""Data with further dimensions, such as time: inverted slice by slice, or with shared filters."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.api.method import Job, invert_field
from shreg.api.sharing import shared_filters
from shreg.api.slicing import Stack, extra_dims, is_empty
from shreg.choice.regularisation import MOST_RUNGS
from shreg.errors import InputError, recorded_warnings, warn
from shreg.io.netcdf_output import without_loose_ends
from shreg.results.slices import all_warnings
from shreg.running import limits
from shreg.running.cluster import active_client, tell_client
from shreg.running.remembering import remembering
from shreg.surveys.reading.preparation import each_observed

LISTED_BLUNDERS = 1000
"""For each slice, since a lazy result needs its shape in advance."""
LONGEST_WARNING = 600
"""Characters, for the same reason: room for three messages."""
STATIC = ("exact_lat", "exact_lon")
"""Variables that are the same for every slice."""
_AXES = {"lat": "latitude", "lon": "longitude"}
_BLUNDER_UNITS = {"lat": "degrees_north", "lon": "degrees_east"}
__all__ = ["Stack", "extra_dims", "invert_any"]


def invert_any(data: Any, job: Job, shared: bool) -> xr.Dataset:
    """One field, several inputs together, or a stack."""
    arrays = each_observed(data, job.reading)
    job = replace(job, reading=replace(job.reading, variable=None))
    array = arrays[0]
    if len(arrays) > 1:
        return invert_field(arrays, job)
    if isinstance(data, list | tuple):
        job = replace(job, reading=job.reading.for_each(1)[0])
    if dims := extra_dims(array):
        noise = job.reading.noise
        if isinstance(noise, xr.DataArray) and set(noise.dims) & set(dims):
            array = array.assign_coords(noise=noise.variable)
            job = replace(job, reading=replace(job.reading, noise="noise"))
        result = _invert_stack(Stack(array, dims), job, shared)
    else:
        result = invert_field(array, job)
    # A single epoch keeps its date.
    dates = {
        name: each.squeeze().variable
        for name, each in array.coords.items()
        if each.size == 1 and each.dtype.kind == "M"
    }
    dates = {name: each for name, each in dates.items() if name not in result.variables}
    return without_loose_ends(result.assign_coords(dates))


def _invert_stack(stack: Stack, job: Job, shared: bool) -> xr.Dataset:
    """The first slice that is not empty is inverted at once, since it shows what a result holds."""
    lazy, first = bool(stack.data.chunks), stack.first()
    with remembering():
        if shared:
            job = replace(job, choose=shared_filters(stack, first, job))
        with recorded_warnings(quietly=True):
            model = invert_field(first, job)
        if clash := [
            str(dim) for dim in stack.dims if dim in {*model.variables, *model.dims, "warning", "blunder"}
        ]:
            raise InputError(f"The dimension '{clash[0]}' has a name that the result needs. Rename it.")
        solved = int(model.attrs.get("solved_degree", model.attrs["lmax"]))
        job = replace(job, settings=replace(job.settings, lmax=solved))
        like = _blank(model, job, shared)
        if not lazy:
            size = float(np.prod(stack.shape)) * sum(each.nbytes for each in like.values())
            remedy = "Chunk the stack with Dask, which the extra shreg[dask] installs."
            limits.require_memory(1.2 * size, "The result for this stack", remedy)
        client = None if lazy else active_client()
        source = stack.chunked(4 * len(client.nthreads())) if client else stack
        kind = {key: model.attrs.get(key) for key in ("normal_field", "sign")}
        variables = source.map(partial(_of_slice, job, kind, lazy), like)

    carried = {
        name: each.variable.compute()
        for name, each in stack.data.coords.items()
        if each.dims and set(each.dims) <= set(stack.dims) and name not in {*model.variables, *like}
    }
    result = model.drop_vars(like, errors="ignore").assign(variables).assign_coords(carried)
    result = result.set_coords("warning")  # arithmetic on a Dataset fails on a variable of text
    result.attrs |= {"parameters": "shared" if shared else "by slice"}
    if lazy:
        return result
    result = result.compute()
    for dim in {"alpha_rung", "lambda_rung", "blunder"} & set(result.dims):
        used = result[f"{dim.replace('_rung', '_ladder')}" if "rung" in dim else "blunder_lat"].notnull()
        result = result.isel({dim: slice(max(int(used.sum(dim).max()), 1))})
    for message in all_warnings(result):
        warn(message)
    return result


def _blank(model: xr.Dataset, job: Job, shared: bool) -> dict[Hashable, xr.Variable]:
    """The shape of each variable of a slice, with room for the longest ladder and list of blunders."""
    sizes: dict[Hashable, int] = {}
    if not (shared or job.settings.is_optimal):
        sizes = {
            dim: max(size, MOST_RUNGS) for dim, size in model.sizes.items() if "rung" in str(dim) and size > 1
        }
    like = {}
    for name, each in model.data_vars.items():
        if name not in STATIC and "blunder" not in each.dims:
            shape = [sizes.get(dim, size) for dim, size in each.sizes.items()]
            like[name] = xr.Variable(each.dims, np.broadcast_to(np.nan, shape), each.attrs)
    if job.settings.robust:
        for name, units in (_BLUNDER_UNITS | {"residual": model["noise"].attrs["units"]}).items():
            attrs = {"long_name": f"{name} of the blunder", "units": units}
            attrs |= {"standard_name": _AXES[name]} if name in _AXES else {}
            like[f"blunder_{name}"] = xr.Variable("blunder", np.broadcast_to(np.nan, LISTED_BLUNDERS), attrs)
    text = np.array("", f"U{LONGEST_WARNING}")
    return like | {"warning": xr.Variable((), text, {"long_name": "the slice's warnings, one on each line"})}


def _of_slice(
    job: Job, kind: dict[str, Any], lazy: bool, data: xr.DataArray, name: str
) -> dict[Hashable, Any]:
    """A slice that cannot be inverted is left missing, so that the others still run."""
    found: dict[Hashable, Any] = {}
    with recorded_warnings(quietly=True) as warnings:
        try:
            if is_empty(data):
                raise InputError("It has too few values." if data.notnull().any() else "It is empty.")
            result = invert_field(data, job)
            if any(result.attrs.get(key) != value for key, value in kind.items()):
                raise InputError(f"Its field is {result.attrs['field']}, unlike the first slice's.")
            found = {key: each.values for key, each in result.data_vars.items()}
        except InputError as error:
            warnings.insert(0, " ".join(f"{error} Its result is missing.".split()))
    if lazy:
        for message in warnings:
            tell_client(f"{name}: {message}")
    return found | {"warning": "\n".join(warnings)[:LONGEST_WARNING]}
