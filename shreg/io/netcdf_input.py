"""Reading observations from NetCDF 3 and 4."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_LARGE = b"CDF\x05"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNWRITTEN = 9.969209968386869e36
"""What the library leaves in a float that was never written. xarray does not mask it."""


def is_netcdf(head: bytes) -> bool:
    """Whether a file that starts with these bytes is NetCDF."""
    return head.startswith((*_CLASSIC, _LARGE, _HDF5))


def read_netcdf(path: Path) -> xr.Dataset:
    """The whole file, unpacked and with NaN for fill values. It is closed again."""
    try:
        with _open(path) as raw:
            raw.load()
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"This starts as NetCDF, but its {path.stat().st_size:,} bytes cannot be read. "
            "It is probably cut off or damaged; fetch or write it again."
        ) from error
    for variable in raw.data_vars.values():
        stated = {"_FillValue", "missing_value"} & variable.attrs.keys()
        if variable.dtype.kind == "f" and not stated and (variable.values == _UNWRITTEN).any():
            variable.attrs["_FillValue"] = np.array(_UNWRITTEN, variable.dtype)[()]
    try:
        return _decoded(raw)
    except (ValueError, TypeError) as error:
        raise InputError(f"The attributes that say how to unpack it are not valid CF: {error}") from error


def _open(path: Path) -> xr.Dataset:
    # On disk, the C library reads zeros past the end of a cut-off NetCDF 3 file. SciPy's reader
    # notices. It lacks the 64-bit data format, but in memory the C library notices too.
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == _LARGE:
        import netCDF4  # slow to import

        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=path.read_bytes()))
        return xr.open_dataset(store, decode_cf=False)
    engine = "scipy" if signature in _CLASSIC else "netcdf4"
    return xr.open_dataset(path.resolve(), engine=engine, decode_cf=False)


def _decoded(raw: xr.Dataset) -> xr.Dataset:
    options: dict[str, Any] = {"decode_timedelta": False}
    try:
        return xr.decode_cf(raw, **options).load()
    except (ValueError, OverflowError):
        # Dates in units such as "months since" are no reason to refuse the values.
        return xr.decode_cf(raw, decode_times=False, **options).load()
