"""Reading observations from NetCDF 3 and 4."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.running import limits

_UNWRITTEN = 9.969209968386869e36
"""What the library leaves in a float that was never written. xarray does not mask it."""
IN_MEMORY = 32e6
"""Bytes. A larger file stays on disk, and is read as it is needed."""
LONGEST_INDEX = 1_000_000
"""xarray reads a dimension's own coordinate whole, so a longer one, such as a track's time, is left out."""


def is_netcdf(head: bytes) -> bool:
    """Whether a file that starts with these bytes is NetCDF."""
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"))


def read_netcdf(path: Path) -> xr.Dataset:
    """The file's variables, unpacked and with NaN for fill values."""
    try:
        raw = xr.open_dataset(
            path.resolve(), engine="netcdf4", decode_cf=False, cache=False, drop_variables=_checked(path)
        )
        if raw.nbytes <= IN_MEMORY:
            with raw:
                raw.load()
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError("NetCDF cannot open a file whose path or names are not UTF-8. Rename it.") from error
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"This starts as NetCDF, but its {path.stat().st_size:,} bytes cannot be read. "
            "It is probably cut off or damaged; fetch or write it again."
        ) from error
    for variable in raw.data_vars.values():
        if variable.dtype.kind == "f" and not {"_FillValue", "missing_value"} & variable.attrs.keys():
            variable.attrs["_FillValue"] = np.array(_UNWRITTEN, variable.dtype)[()]
    try:
        dataset = _decoded(raw)
        dataset = dataset.load() if raw.nbytes <= IN_MEMORY else dataset
    except (ValueError, TypeError) as error:
        raise InputError(f"The attributes that say how to unpack it are not valid CF: {error}") from error
    return _from_old_gmt(dataset) if {"x_range", "y_range", "dimension", "z"} <= set(dataset) else dataset


def _checked(path: Path) -> list[str]:
    """Refuse a file that is cut off or too large, by its header alone. Returns the variables to leave out."""
    import netCDF4  # slow to import
    from scipy.io import netcdf_file

    with netCDF4.Dataset(path.resolve()) as file:
        variables = file.variables
        for name, each in variables.items():
            if each.ndim >= 2:
                *_, rows, columns = sorted(each.shape)
                limits.require_grid(rows, columns, f"'{name}'")
        if (longest := max(map(len, file.dimensions.values()), default=0)) > limits.MOST_POINTS:
            raise InputError(f"It has {longest:,} points, but shreg takes {limits.MOST_POINTS:,} at most.")
        # On disk, the C library reads zeros past the end of a cut-off NetCDF 3 file. SciPy's reader
        # notices. It lacks the 64-bit data format, but in a memory map the C library notices too.
        if file.data_model == "NETCDF3_64BIT_DATA":
            with netCDF4.Dataset("mapped", memory=np.memmap(path, mode="r").data) as mapped:
                for each in mapped.variables.values():
                    each[(-1,) * each.ndim if each.size else ...]
        elif file.data_model.startswith("NETCDF3"):
            netcdf_file(path, mmap=True).close()
        return [
            name
            for name, each in variables.items()
            if each.dimensions == (name,) and each.size > LONGEST_INDEX
        ]


def _decoded(raw: xr.Dataset) -> xr.Dataset:
    options: dict[str, Any] = {"decode_timedelta": False}
    try:
        return xr.decode_cf(raw, **options)
    except (ValueError, OverflowError):
        # Dates in units such as "months since" are no reason to refuse the values.
        return xr.decode_cf(raw, decode_times=False, **options)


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
