"""Results and simulated grids, as CF NetCDF or as ICGEM models."""

from __future__ import annotations

import errno
from pathlib import Path

import xarray as xr

from shreg.io.atomic import FileName, check_output, replacing
from shreg.io.gfc import write_gfc
from shreg.results.conversions import require_result, to_model
from shreg.results.summary import summarise

SUFFIXES = (".nc", ".gfc")


def save_result(result: xr.Dataset, output: FileName) -> None:
    """Write all of a result to a .nc file, or its coefficients to a .gfc file."""
    require_result(result)
    path = check_output(output, SUFFIXES)
    if path.suffix.lower() == ".nc":
        save_netcdf(result, path)
        return
    model = to_model(result)
    comments = [f"{key}: {result.attrs[key]}" for key in ("source", "history") if key in result.attrs]
    comments += summarise(result).splitlines()
    comments += [f"warning: {line}" for line in result.attrs.get("warnings", "").splitlines()]
    with replacing(path) as temporary:
        write_gfc(temporary, model, comments)


def save_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset whole or not at all."""
    # A file name in another encoding reaches the attributes as surrogates, which NetCDF refuses.
    text = {key: value for key, value in dataset.attrs.items() if isinstance(value, str)}
    valid = {key: value.encode(errors="backslashreplace").decode() for key, value in text.items()}
    with replacing(path) as temporary:
        try:
            dataset.assign_attrs(valid).to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:  # netCDF4's word for any failure of the disk
            raise OSError(errno.EIO, f"{error}. Is the disk full?") from error
        except UnicodeError as error:
            raise OSError(errno.EILSEQ, "NetCDF cannot write to a folder whose name is not UTF-8") from error
