"""Writing NetCDF: what CF and GMT ask of a file, and points or a lazy result a part at a time."""

import errno
import secrets
import shutil
from collections.abc import Hashable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from shreg.errors import InputError
from shreg.io.atomic import replacing
from shreg.running.cluster import active_client, require_extra
from shreg.running.progress import progress
from shreg.running.signals import orderly_stop
from shreg.running.threads import threads

_POINTERS = ("bounds", "climatology", "ancillary_variables", "formula_terms", "grid_mapping", "cell_measures")
"""The attributes by which CF names other variables."""


def for_saving(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy with monotonic coordinates, the range of each map, and the grid's registration."""
    for axis in {"lat", "lon"} & set(dataset.indexes):
        steps = np.diff(dataset[axis])
        if not ((steps > 0).all() or (axis == "lat" and (steps < 0).all())):
            dataset = dataset.isel({axis: np.unique(dataset[axis], return_index=True)[1]})
            dataset = _in_one_piece(dataset) if axis == "lon" else dataset
    dataset = with_plain_coordinates(dataset)
    for name in dataset.coords:
        dataset.variables[name].encoding["_FillValue"] = None
    if not {"lat", "lon"} <= set(dataset.indexes):
        return dataset
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        variable.attrs.pop("actual_range", None)
        if variable.dims[-2:] == ("lat", "lon") and variable.size and not variable.chunks:
            extremes = np.array([variable.min().values, variable.max().values], variable.dtype)
            if np.isfinite(extremes).all():
                variable.attrs["actual_range"] = extremes
    # GMT would put the cells' edges in the coordinates' actual_range, which CF forbids. Without it,
    # GMT finds them from node_offset.
    return dataset.assign_attrs(node_offset=np.int32(_cell_centres(dataset["lat"].to_numpy())))


def with_plain_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy whose further coordinates, such as a stack's, have CF's types and a name."""
    dataset = without_loose_ends(dataset)
    for name, each in list(dataset.coords.items()):
        values, attrs, encoding = each.to_index() if name in dataset.indexes else None, dict(each.attrs), {}
        if isinstance(values, pd.PeriodIndex):
            each = xr.DataArray(values.to_timestamp().values, dims=each.dims)
        if each.dtype.kind in "Mm":
            attrs.setdefault("standard_name" if each.dtype.kind == "M" else "long_name", "time")
            encoding = {"dtype": "float64"}
        elif each.dtype == np.int64 and np.array_equal(each.values, each.values.astype(np.int32)):
            encoding = {"dtype": "int32"}
        if not {"standard_name", "long_name"} & attrs.keys():
            attrs["long_name"] = str(name)
        if encoding or attrs != each.attrs:
            dataset.coords[name] = xr.Variable(each.dims, each.values, attrs, each.encoding | encoding)
    return dataset


def without_loose_ends(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy in which no attribute names a variable that was left behind with the input."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        for held in (variable.attrs, variable.encoding):
            for key in held.keys() & _POINTERS:
                names = [word for word in str(held[key]).split() if not word.endswith(":")]
                if not all(name in dataset.variables for name in names):
                    del held[key]
    return dataset


def with_warning_as_variable(result: xr.Dataset) -> xr.Dataset:
    """A stack's warnings are computed and written with its slices, as a variable.

    Only `noise` names them as a coordinate: enough for xarray, and the maps stay plain for CDO and GMT.
    """
    if "warning" not in result.coords:
        return result
    result = result.reset_coords("warning").copy()
    for variable in result.variables.values():
        variable.encoding.pop("coordinates", None)
    if "noise" in result:
        others = [str(name) for name in result["noise"].coords if name not in result.dims]
        result.variables["noise"].attrs["coordinates"] = " ".join([*others, "warning"])
    return result


def _in_one_piece(dataset: xr.Dataset) -> xr.Dataset:
    """Sorted longitudes of a region that spans the date line go on past it."""
    lon = dataset["lon"]
    steps = np.diff(lon, append=lon[0] + 360)
    if steps.max() < 1.5 * np.median(steps) or steps.argmax() == len(steps) - 1:
        return dataset
    turn = 360 * (np.arange(lon.size) <= steps.argmax())
    moved = {
        name: dataset[name].variable.copy(data=dataset[name].values + turn)
        for name in ("lon", "exact_lon")
        if name in dataset.variables
    }
    return dataset.assign(moved).sortby("lon")


def _cell_centres(lat: np.ndarray) -> bool:
    """Whether the rows are evenly spaced, and lie half a step off those that would meet the poles."""
    if len(lat) < 2:
        return False
    rows = (np.sort(lat) + 90) / (np.ptp(lat) / (len(lat) - 1))
    return bool(np.allclose(rows - np.floor(rows[0]), np.arange(len(lat)) + 0.5, rtol=0, atol=0.02))


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """As `to_netcdf` does, which spends 0.3 s on importing Dask's cluster even if nothing is chunked."""
    import netCDF4  # slow to import

    if any(each.chunks for each in dataset.variables.values()):
        dataset.to_netcdf(path, engine="netcdf4")
        return
    with closing(xr.backends.NetCDF4DataStore(netCDF4.Dataset(path, "w"))) as store:
        dataset.dump_to_store(store)


def save_track(parts: Iterable[xr.Dataset], size: int, attrs: dict[str, str], path: Path) -> None:
    """Write consecutive parts with `size` points in all, whole or not at all."""
    import netCDF4  # slow to import

    with replacing(path) as temporary, netcdf_failures(), netCDF4.Dataset(temporary, "w") as file:
        file.setncatts(valid_text(attrs))
        file.createDimension("point", size)
        start = 0
        for part in parts:
            columns = {**part.data_vars, **part.coords}
            if not start:
                remedy = "Write fewer points, or choose another place."
                require_disk(8 * len(columns) * size, temporary.parent, f"Writing {size:,} points", remedy)
                for name, column in columns.items():
                    created = file.createVariable(str(name), "f8", ("point",), fill_value=False)
                    created.setncatts(valid_text(column.attrs))
                for name in part.data_vars:
                    file[str(name)].coordinates = " ".join(map(str, part.coords))
            for name, column in columns.items():
                file[str(name)][start : start + column.size] = column.values
            start += part.sizes["point"]


def require_disk(size: float, folder: Path, purpose: str, remedy: str) -> None:
    """Refuse to write `size` bytes to a folder that cannot hold them. `purpose` starts the message."""
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of disk, but {folder} has "
            f"{free / 1e9:,.1f} GB free. {remedy}"
        )


def valid_text(attrs: dict) -> dict:
    """A file name in another encoding reaches the attributes as surrogates, which NetCDF refuses."""
    text = {key: value for key, value in attrs.items() if isinstance(value, str)}
    return attrs | {key: value.encode(errors="backslashreplace").decode() for key, value in text.items()}


@contextmanager
def netcdf_failures() -> Iterator[None]:
    """Turn the failures of writing NetCDF into `OSError`."""
    try:
        yield
    except RuntimeError as error:  # netCDF4's word for any failure of the disk
        raise OSError(errno.EIO, f"{error}. Is the disk full?") from error
    except UnicodeError as error:
        raise OSError(errno.EILSEQ, "NetCDF cannot write to a folder whose name is not UTF-8") from error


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
