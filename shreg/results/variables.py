"""What every result is built from: variables with their CF attributes, the version, and plain text."""

import unicodedata
from collections.abc import Hashable
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from shreg.sphere.arrays import Array

VERSION = version("shreg")
_SPELLED = str.maketrans(
    {"−": "-", "–": "-", "×": "x", "°": " deg", "∂": "d", "²": "^2", "³": "^3", "µ": "u", "μ": "u", "π": "pi"}
    | {"α": "alpha", "β": "beta", "λ": "lambda", "σ": "sigma"}
)
COEFFICIENT_DIMS = ("part", "degree", "order")
DRAW_DIMS = ("draw", "harmonic")
LEVELS = {
    "altitude": {"long_name": "altitude above the reference sphere", "units": "m", "positive": "up"},
    "radius": {"long_name": "distance from the centre of mass", "units": "m"},
    "height": {"long_name": "height above the ellipsoid", "units": "m", "positive": "up"},
}


def to_ascii(text: str) -> str:
    """Signs spelled out, accents dropped, and a question mark for anything else."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(c for c in letters if not unicodedata.combining(c)).encode("ascii", "replace").decode()


def labelled(lines: dict[str, str]) -> str:
    """A label and its text on each line, for those that have any. Control characters do not get through."""
    rows = (f"{label:<12}{text}".replace("\n", "\n" + " " * 12) for label, text in lines.items() if text)
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(rows))


def variable(dims: str | tuple[Hashable, ...], values: Any, long_name: str, units: str = "1") -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, "units": units})


def with_error(name: str, values: xr.Variable, std: Array) -> dict[str, xr.Variable]:
    """A variable and its `_std`, which may come with one longitude for all."""
    if std.shape != values.shape:
        std = np.broadcast_to(std, values.shape).copy()
    error = variable(
        values.dims, std, f"standard error of the {values.attrs['long_name']}", values.attrs["units"]
    )
    values.attrs["ancillary_variables"] = f"{name}_std"
    return {name: values, f"{name}_std": error}


def horizontal(lat: Array, lon: Array, long_name: str, dim: str | None = None) -> dict[str, xr.Variable]:
    """The coordinates of a grid, or of points along `dim`."""
    north = {"standard_name": "latitude", "long_name": long_name, "units": "degrees_north"}
    east = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
    return {"lat": xr.Variable(dim or "lat", lat, north), "lon": xr.Variable(dim or "lon", lon, east)}
