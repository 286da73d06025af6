"""Models from the objects of pyshtools, shxarray and shreg, and from the files that only pyshtools writes.

Its readers fetch what looks like a URL and unpack by the name's ending, so they only ever get a temporary
copy. They neither limit the degree nor notice what follows it, so that is checked first.
"""

import re
import struct
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.models import stokes, tables
from shreg.io.models.tables import as_model
from shreg.results.conversions import to_model
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model, tide_system_in

_DOV = re.compile(
    rb"^[ \t]*(\d+)[ \t,]+1[ \t,].*\n[ \t]*\1[ \t,]+-1(?:[ \t,]+[^\s,]+){1,2}\s*$", re.MULTILINE
)
"""A cosine of order 1, and then its sine as order −1, with or without its error."""
_ZONAL = re.compile(rb"^[ \t]*\d+[ \t,]+0[ \t,]", re.MULTILINE)
_DEGREE = re.compile(rb"^[ \t]*(\d{1,9})[ \t,]", re.MULTILINE)
_HEADER = re.compile(rb"^([1-9]\.\d+e[-+]\d\d), ([1-9]\.\d+e[-+]\d\d), \S+, (\d{1,9})\s*\Z", re.MULTILINE)
"""Radius, GM, spin and degree."""


def from_pyshtools(source: Any, body: Body, name: str = "") -> Model:
    """In any normalisation and phase. `SHCoeffs` are taken for Stokes coefficients."""
    name = name or source.name or f"the {type(source).__name__}"
    real = source if source.kind == "real" else source.convert(kind="real")
    convention = {"normalization": "4pi", "csphase": 1}
    if real.errors is None:
        cilm, sigma = real.to_array(errors=False, **convention), None
    else:
        cilm, sigma = real.to_array(errors=True, **convention)
    constants = getattr(source, "gm", None), getattr(source, "r0", None)
    return _model(cilm, sigma, *constants, body, name)


def from_xarray(source: xr.Dataset | xr.DataArray, body: Body, name: str) -> Model:
    """A shreg result, or coefficients over shxarray's `n` and `m`, in which m < 0 marks a sine."""
    if isinstance(source, xr.Dataset) and "coefficients" in source:
        stokes.require_room(source.sizes.get("degree", 1) - 1, f"{name}: the degree")
        try:
            return replace(to_model(source), name=name)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    dataset = source.to_dataset(name="cnm") if isinstance(source, xr.DataArray) else source
    if not all(key in dataset.variables for key in ("cnm", "n", "m")) or dataset["n"].ndim != 1:
        raise InputError(
            f"{name} is not a gravity model. It needs 'coefficients', as a shreg result has, or 'cnm' over "
            "'n' and 'm', as in shxarray."
        )
    dataset = dataset.squeeze([dim for dim, size in dataset.sizes.items() if size == 1 and dim != "nm"])
    if extra := [dim for dim in dataset["cnm"].dims if dim not in dataset["n"].dims]:
        raise InputError(f"{name} holds several models. Select one, as with .isel({extra[0]}=0).")
    attrs = dataset.attrs | dataset["cnm"].attrs
    if (kind := attrs.get("gravtype", "stokes")) != "stokes":
        raise InputError(f"{name} holds {kind!r}, not Stokes coefficients. Convert it with .sh.stokes().")
    if "unnorm" in str(attrs.get("norm", "")).lower():
        raise InputError(f"{name} is unnormalised. Give 4π-normalised coefficients.")
    stokes.require_room(int(np.sqrt(dataset["n"].size)) - 1, f"{name}: the degree")
    n, m = dataset["n"].to_numpy().astype(int), dataset["m"].to_numpy().astype(int)
    if not n.size or (abs(m) > n).any():
        raise InputError(f"{name} needs coefficients whose order m is from −n to n. Check 'n' and 'm'.")
    stokes.require_room(lmax := int(n.max()), f"{name}: the degree")

    def table(key: str) -> Array:
        values = np.zeros((2, lmax + 1, lmax + 1))
        values[(m < 0).astype(int), n, np.abs(m).astype(int)] = dataset[key].to_numpy()
        return values

    sigma = table("sigcnm") if "sigcnm" in dataset else None
    model = _model(table("cnm"), sigma, attrs.get("gm"), attrs.get("re"), body, attrs.get("modelname", name))
    return replace(model, tide_system=tide_system_in(attrs.get("tidesystem", attrs.get("tide_system"))))


def _model(cilm: Array, sigma: Array | None, gm: Any, radius: Any, body: Body, name: str) -> Model:
    gm, radius = (None if each is None else float(each) for each in (gm, radius))
    return as_model(cilm, sigma, (gm, radius), body, name)


def is_coefficients(dataset: xr.Dataset) -> bool:
    return "coeffs" in dataset and dataset["coeffs"].dims == ("degree", "order")


def is_dov(text: bytes) -> bool:
    return _DOV.search(text, endpos=tables.LONGEST_HEAD) is not None


def is_bshc(data: bytes) -> bool:
    """It starts with its lowest and highest degree as doubles. No text spells such small whole numbers."""
    first, last = struct.unpack_from("<2d", data) if len(data) >= 16 else (1, 0)
    return 0 <= first <= last < 2**31 and first % 1 == last % 1 == 0


def parse_netcdf(dataset: xr.Dataset, name: str, body: Body) -> Model:
    """The only one of the three that states its normalisation and phase."""
    from pyshtools import SHCoeffs, SHGravCoeffs  # slow to import

    attrs = dataset["coeffs"].attrs
    if "r0" in attrs and "GM" not in attrs:
        raise InputError(f"{name} has a radius but no GM, as a magnetic model does. Give a gravity model.")
    stokes.require_room(dataset.sizes["degree"] - 1, f"{name}: the degree")
    if "errors" in dataset:
        dataset["errors"].attrs.setdefault("error_kind", "unspecified")  # or pyshtools drops them
    reader = (SHGravCoeffs if "GM" in attrs else SHCoeffs).from_netcdf
    return from_pyshtools(_read(reader, dataset.to_netcdf, name), body, name)


def parse_dov(text: bytes, name: str, body: Body) -> Model:
    """Rows of degree, order, value and perhaps its error, in which a negative order marks a sine."""
    from pyshtools.shio import read_dov

    head = start.start() if (start := _ZONAL.search(text)) else 0
    rows = text[head:]
    degrees = [int(each) for each in _DEGREE.findall(rows)] or [0]
    first, lmax = degrees[0], max(degrees)
    stated: stokes.Constants
    if header := _HEADER.search(text[:head]):
        stated, lmax = (float(header[2]), float(header[1])), int(header[3])
    else:
        stated = stokes.in_titles(text[:head], body, name)
    stokes.require_room(lmax, f"{name}: the degree")
    if len(degrees) != (count := (lmax + 1) ** 2 - first**2) or not rows.rstrip(b" \t").endswith(b"\n"):
        raise InputError(f"{name} needs {count:,} whole lines for degree {lmax}. Was it cut off?")
    errors = len(rows.partition(b"\n")[0].replace(b",", b" ").split()) > 3
    options = {"lmax": lmax, "error": errors, "encoding": "latin-1"}
    cilm, *rest = _read(read_dov, lambda copy: copy.write_bytes(rows), name, **options)
    if first > 0 and stated[0]:
        cilm[0, 0, 0] = 1  # the header's mass
    return tables.as_model(cilm, rest[0] if errors else None, stated, body, name)


def parse_bshc(data: bytes, name: str, body: Body) -> Model:
    """Curtin University's binary format, which has no constants and no errors."""
    from pyshtools.shio import read_bshc

    first, lmax = map(int, struct.unpack_from("<2d", data))
    stokes.require_room(lmax, f"{name}: the degree")
    if len(data) != (size := 16 + 8 * ((lmax + 1) * (lmax + 2) - first * (first + 1))):
        raise InputError(
            f"{name} has {len(data):,} bytes, but bshc to degree {lmax} has {size:,}. Was it cut off?"
        )
    cilm, _ = _read(read_bshc, lambda copy: copy.write_bytes(data), name)
    return tables.as_model(cilm, None, (None, None), body, name)


def _read(reader: Callable[..., Any], write: Callable[[Path], object], name: str, **options: Any) -> Any:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # xarray's, about how pyshtools calls it
        warnings.filterwarnings("error", "Calculations using unnormalized")  # it would cut the model short
        write(copy := Path(folder, "model"))
        try:
            return reader(str(copy), **options)
        except (RuntimeError, RuntimeWarning, ValueError, IndexError) as error:
            raise InputError(f"{name}: pyshtools cannot read it. {' '.join(str(error).split())}") from None
