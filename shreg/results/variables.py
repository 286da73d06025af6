"""Variables and coordinates with their CF attributes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from shreg.sphere.arrays import Array

COEFFICIENT_DIMS = ("part", "degree", "order")
LEVELS = {
    "altitude": {"long_name": "altitude above the reference sphere", "units": "m", "positive": "up"},
    "radius": {"long_name": "distance from the centre of mass", "units": "m"},
    "height": {"long_name": "height above the ellipsoid", "units": "m", "positive": "up"},
}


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
