"""Results and simulated grids, as CF NetCDF or as ICGEM models."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from shreg.errors import InputError
from shreg.io.atomic import FileName, check_output, replacing
from shreg.io.cf import for_saving
from shreg.io.gfc import write_gfc
from shreg.io.netcdf_output import netcdf_failures, valid_text
from shreg.results.conversions import require_result, to_model
from shreg.results.summary import summarise

SUFFIXES = (".nc", ".gfc")


def save_result(result: xr.Dataset, output: FileName) -> None:
    """Write all of a result to a .nc file, or its coefficients to a .gfc file."""
    require_result(result)
    path = check_output(output, SUFFIXES)
    if path.exists():
        if path.name == result.attrs.get("input_source") and not _holds_a_result(path):
            raise InputError(f"The output {output} would overwrite the input. Choose another name.")
        if Path(result.encoding.get("source", "")).resolve() == path.resolve():
            result.load()  # what is still unread would later come from the new file
    if path.suffix.lower() == ".nc":
        save_netcdf(result, path)
        return
    model = to_model(result)
    comments = [f"{key}: {result.attrs[key]}" for key in ("source", "history") if key in result.attrs]
    comments += summarise(result).splitlines()
    comments += [f"warning: {line}" for line in result.attrs.get("warnings", "").splitlines()]
    with replacing(path) as temporary:
        write_gfc(temporary, model, comments)


def _holds_a_result(path: Path) -> bool:
    """A result knows only its input's name, which an earlier result in another folder may share."""
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as dataset:
            return "coefficients" in dataset and "format_version" in dataset.attrs
    except OSError:
        return False


def save_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset whole or not at all."""
    with replacing(path) as temporary, netcdf_failures():
        for_saving(dataset.assign_attrs(valid_text(dataset.attrs))).to_netcdf(temporary, engine="netcdf4")
