"""Reading observations from NetCDF 3 and 4."""

import inspect
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import StoreBackendEntrypoint

from shreg.errors import InputError
from shreg.io.groups import ROOT, choose_group
from shreg.running import limits
from shreg.surveys.reading.companions import LONG_TIME, time_name
from shreg.surveys.reading.values import masked

IN_MEMORY = 32e6
"""Bytes. A larger file stays on disk, and is read as it is needed."""
LONGEST_INDEX = 1_000_000
"""xarray reads a dimension's own coordinate whole, so a longer one, such as a track's time, is no index."""


def is_netcdf(head: bytes) -> bool:
    """Whether a file that starts with these bytes is NetCDF."""
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"))


def read_netcdf(path: Path, variable: str | None = None) -> xr.Dataset:
    """Unpacked and with NaN for missing values. `variable` chooses among groups."""
    try:
        raw = {
            name: undecoded(
                xr.backends.NetCDF4DataStore.open(str(path.resolve()), group=None if name == ROOT else name),
                left_out,
            )
            for name, left_out in _checked(path).items()
        }
        if sum(group.nbytes for group in raw.values()) <= IN_MEMORY:
            for group in raw.values():
                with group:
                    group.load()
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError("NetCDF cannot open a file whose path or names are not UTF-8. Rename it.") from error
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"This starts as NetCDF, but its {path.stat().st_size:,} bytes cannot be read. It is probably "
            "cut off or damaged, unless it is HDF5 of a kind that NetCDF does not read."
        ) from error
    groups = {name: decoded(group) for name, group in raw.items()}
    dataset = choose_group(groups, variable)
    if {"x_range", "y_range", "dimension", "z"} <= set(dataset):
        return _from_old_gmt(dataset)
    dataset.set_close(partial(_close, list(raw.values())))
    return dataset


class _Store(StoreBackendEntrypoint):
    """An engine that is named or guessed makes xarray import every plugin, which may take seconds."""

    open_dataset_parameters = tuple(inspect.signature(StoreBackendEntrypoint.open_dataset).parameters)[1:]


def undecoded(store: Any, left_out: list[str]) -> xr.Dataset:
    """Without these indexes. A time among them stays on disk, under another name than its dimension's."""
    dataset = xr.open_dataset(
        store,
        engine=_Store,
        decode_cf=False,
        cache=False,
        drop_variables=left_out,
    )
    long = (
        {name: each for name, each in store.get_variables().items() if name in left_out} if left_out else {}
    )
    if name := time_name(long):
        dataset.coords[LONG_TIME] = long[name]
    return dataset


def _close(groups: list[xr.Dataset]) -> None:
    for group in groups:
        group.close()


def decoded(raw: xr.Dataset) -> xr.Dataset:
    """By the CF conventions, and in memory if it is small."""
    options: dict[str, Any] = {"decode_timedelta": False}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* has multiple fill values")  # as CF allows
            try:
                dataset = xr.decode_cf(raw, **options)
            except (ValueError, OverflowError):
                # Dates in units such as "months since" are no reason to refuse the values.
                dataset = xr.decode_cf(raw, decode_times=False, **options)
        return masked(dataset.load() if raw.nbytes <= IN_MEMORY else dataset)
    except (ValueError, TypeError) as error:
        raise InputError(f"The attributes that say how to unpack it are not valid CF: {error}") from error


def require_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a variable that is too large."""
    if len(shape) >= 2:
        *_, rows, columns = sorted(shape)
        limits.require_grid(rows, columns, f"'{name}'")
    if (longest := max(shape, default=0)) > limits.MOST_POINTS:
        raise InputError(f"It has {longest:,} points, but shreg takes {limits.MOST_POINTS:,} at most.")


def _checked(path: Path) -> dict[str, list[str]]:
    """Refuse a file that is cut off or too large, by its header alone.

    Returns the path of each group, with the variables to leave out of it.
    """
    import netCDF4  # slow to import
    from scipy.io import netcdf_file

    with netCDF4.Dataset(path.resolve()) as file:
        groups = [file]
        for group in groups:
            groups.extend(group.groups.values())
            for name, each in group.variables.items():
                require_size(name, each.shape)
        # On disk, the C library reads zeros past the end of a cut-off NetCDF 3 file. SciPy's reader
        # notices. It lacks the 64-bit data format, but in a memory map the C library notices too.
        if file.data_model == "NETCDF3_64BIT_DATA":
            with netCDF4.Dataset("mapped", memory=np.memmap(path, mode="r").data) as mapped:
                for each in mapped.variables.values():
                    each[(-1,) * each.ndim if each.size else ...]
        elif file.data_model.startswith("NETCDF3"):
            netcdf_file(path, mmap=True).close()
        return {
            group.path: [
                name
                for name, each in group.variables.items()
                if each.dimensions == (name,) and each.size > LONGEST_INDEX
            ]
            for group in groups
        }


def _from_old_gmt(dataset: xr.Dataset) -> xr.Dataset:
    """GMT 3's layout, which GDAL's GMT driver still writes: one long row, from the north-west corner."""
    columns, rows = map(int, dataset["dimension"].values)
    limits.require_grid(rows, columns, "'z'")
    if rows * columns != dataset["z"].size:
        raise InputError(f"Its header says {rows} × {columns} values, but 'z' has {dataset['z'].size:,}.")
    offset = int(dataset["z"].attrs.get("node_offset", 0))

    def axis(ends: Any, count: int) -> Any:
        return ends[0] + (ends[1] - ends[0]) * (np.arange(count) + offset / 2) / max(count - 1 + offset, 1)

    coords = {
        "lat": axis(dataset["y_range"].values[::-1], rows),
        "lon": axis(dataset["x_range"].values, columns),
    }
    units = (
        {key: value for key, value in dataset["z_range"].attrs.items() if key == "units"}
        if "z_range" in dataset
        else {}
    )
    return xr.Dataset(
        {"z": (("lat", "lon"), dataset["z"].values.reshape(rows, columns), units)}, coords, dataset.attrs
    )
