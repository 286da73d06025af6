"""Writing a lazy result a few chunks at a time, so that memory does not grow with the stack."""

import secrets
import shutil
from collections.abc import Hashable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.netcdf_output import require_disk, write_dataset
from shreg.running.cluster import active_client, require_extra
from shreg.running.progress import progress
from shreg.running.signals import orderly_stop
from shreg.running.threads import threads


def computed_slabs(result: xr.Dataset) -> Iterator[tuple[dict[Hashable, slice], xr.Dataset]]:
    """Its chunked variables along their first dimension, two chunks for each thread at a time."""
    lazy = result[chunked(result)].reset_coords(drop=True)
    dim = next(iter(lazy.values())).dims[0]
    client = active_client()
    across = np.prod([len(sizes) for name, sizes in lazy.chunksizes.items() if name != dim])
    step = max(2 * (sum(client.nthreads().values()) if client else threads()) // int(across), 1)
    edges = np.cumsum([0, *lazy.chunksizes[dim]]).tolist()
    for start, stop in progress(list(pairwise([*edges[:-1:step], edges[-1]])), "Inverting the slices"):
        yield {dim: slice(start, stop)}, lazy.isel({dim: slice(start, stop)}).compute()


def chunked(result: xr.Dataset) -> list[Hashable]:
    """The variables that are still to be computed along the stack."""
    leading = result["coefficients"].dims[0] if "coefficients" in result else None
    return [name for name, each in result.data_vars.items() if each.chunks and each.dims[0] == leading]


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """Only this process writes, so workers need neither the disk nor a lock on the file."""
    import netCDF4  # slow to import

    lazy = chunked(result)
    require_disk(result.nbytes, path.parent, "The result", "Choose another place.")
    write_dataset(result.drop_vars(lazy), path)
    if not lazy:
        return
    # Reading NetCDF input shares the library, which is not safe across threads: a slab is written whole
    # before the next is begun.
    with netCDF4.Dataset(path, "a") as file:
        for name in lazy:
            each = result[name]
            for dim in set(each.dims) - set(file.dimensions):
                file.createDimension(str(dim), result.sizes[dim])
            text = each.dtype.kind in "UOT"
            dims = tuple(map(str, each.dims))
            created = (
                file.createVariable(str(name), str, dims)
                if text
                else file.createVariable(
                    str(name), each.dtype, dims, fill_value=np.nan if each.dtype.kind == "f" else None
                )
            )
            created.setncatts(each.attrs)
        for region, slab in computed_slabs(result):
            for name in lazy:
                values = slab[name].values
                file[str(name)][next(iter(region.values()))] = (
                    values.astype(object) if values.dtype.kind in "UT" else values
                )


def check_zarr(path: Path) -> None:
    """A store is a folder, and only an earlier store may be replaced."""
    require_extra("zarr", "Writing .zarr")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")
    if path.exists() and not any((path / name).exists() for name in (".zgroup", "zarr.json")):
        raise InputError(f"Cannot write {path}: it exists, and is no Zarr store. Choose another name.")


@orderly_stop()
def save_zarr(result: xr.Dataset, path: Path) -> None:
    """Whole or not at all."""
    check_zarr(path)
    path, result = path.resolve(), result.drop_encoding()
    require_extra("dask", "Writing .zarr")
    new, old = (path.with_name(f".shreg-{secrets.token_hex(8)}.tmp") for _ in range(2))
    try:
        result.to_zarr(new, zarr_format=2, compute=False)  # all but the chunked variables
        for region, slab in computed_slabs(result) if chunked(result) else ():
            slab.drop_vars(slab.coords).to_zarr(new, region={str(dim): rows for dim, rows in region.items()})
        if path.exists():
            path.rename(old)
        new.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
