"""Gravity models from objects and files, whose format is told by their content.

A model is refused if a coefficient exceeds 1.5, if C₂₀ is its planet's in another normalisation, or if the
coefficients fall with the order as unnormalised ones do.
"""

from __future__ import annotations

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from shreg.errors import InputError, recorded_warnings, warn
from shreg.io.models import gfc, objects, stokes, tables
from shreg.io.models.gfc import Epoch, to_datetime
from shreg.io.models.stokes import log_normalising
from shreg.io.netcdf_input import is_netcdf, read_netcdf
from shreg.io.text import bounded_blocks, require_short_lines
from shreg.running.limits import require_memory
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, body_of_mass, find_body
from shreg.sphere.models import Model
from shreg.surveys.reading.conventions import is_pyshtools
from shreg.surveys.reading.naming import naming_file

if TYPE_CHECKING:
    from pyshtools import SHCoeffs, SHGravCoeffs

J2 = {"earth": 1.08263e-3, "moon": 2.0323e-4, "mars": 1.9560e-3, "venus": 4.41e-6, "mercury": 5.03e-5}
SAME_J2 = 0.005
"""Published models of one body, with their different radii, agree better than this."""
LARGEST = 1.5
"""Masses inside the reference sphere give no coefficient above C₀₀, which is near 1."""
TESTED_DEGREE = 20
"""Above it, tables with a fixed number of decimals have rounded unnormalised sectorials to nothing."""
_REMEDY = "Give 4π-normalised coefficients, or a .gfc file whose 'norm' is true."
ModelSource: TypeAlias = (
    "str | os.PathLike[str] | Model | xr.Dataset | xr.DataArray | SHGravCoeffs | SHCoeffs"
)
MEMORY_PER_BYTE = 8
"""The copies of the text that parsing makes, and the numbers in it."""
LOG_SCATTER = 0.64
"""Of the logarithm of a random amplitude, π/√24. A slope's error is that over the root of its weight."""


def require_stokes(model: Model, name: str) -> None:
    """Refuse coefficients in another normalisation, or of another quantity."""
    cilm = model.cilm
    if np.isclose(cilm[0, 0, 0], np.sqrt(4 * np.pi)):
        raise InputError(f"{name}: C00 is √4π, which is orthonormal. Give 4π-normalised coefficients.")
    if model.lmax >= 2 and (body := body_of_mass(model.gm)):
        c20 = cilm[0, 2, 0]
        for factor, kind in (
            (1, "unnormalised, or Schmidt's"),
            (np.sqrt(4 * np.pi / 5), "orthonormal"),
            (1 / 5, "normalised twice"),
        ):
            if abs(abs(c20) / (factor * J2[body]) - 1) < SAME_J2:
                raise InputError(f"{name}: C20 is {c20:.5g}, which is {kind}. {_REMEDY}")
    if max(cilm.max(), -cilm.min()) > LARGEST:
        where = np.unravel_index(abs(cilm).argmax(), cilm.shape)
        raise InputError(
            f"{name}: {'CS'[where[0]]} of degree {where[1]} and order {where[2]} is {cilm[where]:.5g}, but "
            "no Stokes coefficient exceeds 1. Give 4π-normalised coefficients of gravity, without a unit "
            "or a scale."
        )
    if _fall_as_unnormalised(cilm[:, : TESTED_DEGREE + 1, : TESTED_DEGREE + 1]):
        raise InputError(f"{name}: its coefficients fall with the order as unnormalised ones do. {_REMEDY}")


def _fall_as_unnormalised(cilm: Array) -> bool:
    """A planet's normalised coefficients are of one size within a degree; unnormalised ones follow the norm.

    So the slope of their logarithm against the norm's is 0 or 1. Zonal terms are left out, since
    rotation sets them apart.
    """
    size = np.hypot(*cilm)
    slopes, weights = [], []
    for degree in range(3, len(size)):
        order = 1 + np.flatnonzero(size[degree, 1 : degree + 1])
        if len(order) >= 3:
            norm = -log_normalising(degree, order)
            norm -= norm.mean()
            weights.append(norm @ norm)
            slopes.append(norm @ np.log(size[degree, order]) / weights[-1])
    if sum(weights) < (5 * LOG_SCATTER) ** 2:  # 0 and 1 are not yet five errors apart
        return False
    misfit = (np.array(slopes) - 1) * np.sqrt(weights) / LOG_SCATTER
    # A single mass near a pole falls with the order too, but not at this rate in every degree.
    return bool(np.average(slopes, weights=weights) > 0.7 and np.mean(misfit**2) < 4)


def read_model(
    source: ModelSource, body: Body | None = None, epoch: Epoch | None = None, rates: bool = False
) -> Model:
    """The model in a file or an object.

    `body`, by default the Earth, lends its constants to a model that states none. `epoch` is the date
    at which a time-variable .gfc file is evaluated; other models are the same at any date. With `rates`,
    a file of nothing but GRDOTA rows is read too.
    """
    body, moment = body or find_body(), None if epoch is None else to_datetime(epoch)
    if isinstance(source, Model):
        return source
    with recorded_warnings(quietly=True) as remarks:  # a refusal makes them pointless
        model = _read(source, body, moment, rates)
    name = Path(source).name if isinstance(source, str | os.PathLike) else model.name
    model = stokes.checked(model, name)
    require_stokes(model, name)
    for message in remarks:
        warn(message)
    return model


def _read(source: ModelSource, body: Body, moment: datetime | None, rates: bool) -> Model:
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
    if holds_netcdf(path):
        return _read_netcdf(path, body)
    text = _content(path)
    if objects.is_bshc(text):
        return objects.parse_bshc(text, path.name, body)
    with naming_file(path.name):
        require_short_lines(text.decode("latin-1"))
    if gfc.is_gfc(text):
        return gfc.parse_gfc(text, path.name, moment)
    if tables.is_gsm(text):
        return tables.parse_gsm(text, path.name)
    if tables.is_gsm(text, tables.RATE):
        if not rates:
            raise InputError(f"{path.name} has only rates, in GRDOTA rows. Give it to destripe as --gia.")
        return tables.parse_gsm(text, path.name, tables.RATE)
    if tables.is_shadr(text):
        return tables.parse_shadr(text, path.name)
    if objects.is_dov(text):
        return objects.parse_dov(text, path.name, body)
    if tables.is_table(text):
        return tables.parse_table(text, path.name, body)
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


def holds_netcdf(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        return is_netcdf(file.read(8))


def _read_netcdf(path: Path, body: Body) -> Model:
    try:
        with xr.open_dataset(path.resolve(), engine="netcdf4", decode_times=False) as dataset:
            if not objects.is_coefficients(dataset):
                return objects.from_xarray(dataset, body, path.name)
        with naming_file(path.name):
            dataset = read_netcdf(path)  # which notices a NetCDF 3 file that is cut off
        with dataset:
            return objects.parse_netcdf(dataset, path.name, body)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path.name} is damaged, or not a gravity model: {cause}. Was it cut off?"
        ) from None
