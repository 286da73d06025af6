"""Gravity models from objects and files, whose format is told by their content."""

from __future__ import annotations

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.io.models import bare_table, gfc, gsm, objects, shadr, stokes, toolkit
from shreg.io.models.plausibility import require_stokes
from shreg.io.models.time_variable import Epoch, to_datetime
from shreg.io.netcdf_input import is_netcdf, read_netcdf
from shreg.io.text import bounded_blocks, require_short_lines
from shreg.running.limits import require_memory
from shreg.sphere.bodies import Body, find_body
from shreg.sphere.models import Model
from shreg.surveys.reading.habits import is_pyshtools
from shreg.surveys.reading.naming import naming_file

if TYPE_CHECKING:
    from pyshtools import SHCoeffs, SHGravCoeffs

ModelSource: TypeAlias = (
    "str | os.PathLike[str] | Model | xr.Dataset | xr.DataArray | SHGravCoeffs | SHCoeffs"
)
MEMORY_PER_BYTE = 8
"""The copies of the text that parsing makes, and the numbers in it."""


def read_model(source: ModelSource, body: Body | None = None, epoch: Epoch | None = None) -> Model:
    """The model in a file or an object.

    `body`, by default the Earth, lends its constants to a model that states none. `epoch` is the date
    at which a time-variable .gfc file is evaluated; other models are the same at any date.
    """
    body, moment = body or find_body(), None if epoch is None else to_datetime(epoch)
    if isinstance(source, Model):
        return source
    with recorded_warnings(quietly=True) as remarks:  # a refusal makes them pointless
        model = _read(source, body, moment)
    name = Path(source).name if isinstance(source, str | os.PathLike) else model.name
    model = stokes.checked(model, name)
    require_stokes(model, name)
    for message in remarks:
        warn(message)
    return model


def _read(source: ModelSource, body: Body, moment: datetime | None) -> Model:
    if isinstance(source, xr.Dataset | xr.DataArray):
        return objects.from_xarray(source, body, f"the {type(source).__name__}")
    if is_pyshtools(source, "SHGravCoeffs", "SHCoeffs"):
        return objects.from_pyshtools(source, body)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "A model must be the path of a file, a shreg result, or coefficients from pyshtools or shxarray, "
            f"not a {type(source).__name__}."
        )
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"{path}: No such file. Check the model's name.")
    if _is_netcdf(path):
        return _read_netcdf(path, body)
    text = _content(path)
    if toolkit.is_bshc(text):
        return toolkit.parse_bshc(text, path.name, body)
    with naming_file(path.name):
        require_short_lines(text.decode("latin-1"))
    if gfc.is_gfc(text):
        return gfc.parse_gfc(text, path.name, moment)
    if gsm.is_gsm(text):
        return gsm.parse_gsm(text, path.name)
    if shadr.is_shadr(text):
        return shadr.parse_shadr(text, path.name)
    if toolkit.is_dov(text):
        return toolkit.parse_dov(text, path.name, body)
    if bare_table.is_table(text):
        return bare_table.parse_table(text, path.name, body)
    raise InputError(
        f"{path.name} is not a gravity model that shreg reads. It needs an ICGEM .gfc file, whose header "
        "ends with 'end_of_head', a PDS SHADR table, a GRACE GSM file, "
        "rows of 'n m C S', pyshtools' NetCDF, dov or "
        "bshc, or a shreg result."
    )


def _content(path: Path) -> bytes:
    """Gunzipped where it is gzip, and without a byte-order mark."""
    pieces, size = [], 0
    with naming_file(path.name):
        for data, share in bounded_blocks(path):
            pieces.append(data)
            size += len(data)
            require_memory(MEMORY_PER_BYTE * size / share, "Reading it", "Cut the model at a lower degree.")
    return b"".join(pieces).removeprefix(b"\xef\xbb\xbf")


def _is_netcdf(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        return is_netcdf(file.read(8))


def _read_netcdf(path: Path, body: Body) -> Model:
    try:
        with xr.open_dataset(path.resolve(), engine="netcdf4", decode_times=False) as dataset:
            if not toolkit.is_coefficients(dataset):
                return objects.from_xarray(dataset, body, path.name)
        with naming_file(path.name):
            dataset = read_netcdf(path)  # which notices a NetCDF 3 file that is cut off
        with dataset:
            return toolkit.parse_netcdf(dataset, path.name, body)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path.name} is damaged, or not a gravity model: {cause}. Was it cut off?"
        ) from None
