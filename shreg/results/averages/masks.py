"""A basin as the user gives it: a mask on a grid, or an outline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.averages.cells import Cells
from shreg.results.averages.polygons import filled, polygons_in
from shreg.sphere.arrays import Array

AXES = {"lat": ("lat", "latitude", "y"), "lon": ("lon", "longitude", "x")}
_LABEL = "Give it as xr.DataArray(values, coords={'lat': ..., 'lon': ...}), in degrees."


def read_basin(mask: Any, result: xr.Dataset) -> Cells:
    """A plain array lies on the result's grid, or else lists vertices."""
    lmax = result.sizes["degree"] - 1
    if isinstance(mask, xr.DataArray):
        cells = _on_grid(mask)
    elif isinstance(mask, xr.Dataset):
        raise InputError(f"The mask is a Dataset. Give one of its variables: {', '.join(map(str, mask))}.")
    elif isinstance(mask, Mapping) or hasattr(mask, "__geo_interface__"):
        cells = filled(polygons_in(mask), lmax)
    else:
        values, grid = _numbers(mask), tuple(result.sizes.get(name) for name in AXES)
        if values.shape == grid:
            cells = _on_grid(xr.DataArray(values, {name: result[name].values for name in AXES}))
        elif values.ndim == 2 and values.shape[1] == 2:
            cells = filled([[values]], lmax)
        else:
            raise InputError(
                f"A mask of shape {values.shape} is neither on the result's grid, {grid}, nor a list of "
                f"(lon, lat) vertices. {_LABEL}"
            )
    if not cells.areas.sum() > 0:
        raise InputError("The mask is empty. Give one that is 1 or True in the basin, or a polygon round it.")
    return cells


def _numbers(mask: Any) -> Array:
    try:
        return np.ma.filled(np.ma.asarray(mask, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"This {type(mask).__name__} is no mask. Give numbers on a grid, a list of (lon, lat) vertices, "
            "or a GeoJSON object, as json.load reads it."
        ) from None


def _on_grid(mask: xr.DataArray) -> Cells:
    named = {str(name).lower(): mask[name] for name in mask.coords if mask[name].ndim == 1}
    found = [next((named[name] for name in names if name in named), None) for names in AXES.values()]
    axes = [each for each in found if each is not None and each.size > 1]
    if len(dims := list(dict.fromkeys(each.dims[0] for each in axes))) < 2:
        raise InputError(f"The mask needs a grid of two or more latitudes and longitudes. {_LABEL}")
    if others := [dim for dim in mask.dims if dim not in dims and mask.sizes[dim] != 1]:
        raise InputError(f"The mask varies along {others[0]}. Select one, as with .isel({others[0]}=0).")
    share = np.nan_to_num(_numbers(mask.squeeze().transpose(*dims).values))
    if share.min() < 0 or share.max() > 1 + 1e-6:
        raise InputError(
            f"The mask runs from {share.min():g} to {share.max():g}, but must be each cell's share, from 0 "
            "to 1. For numbered basins give mask == number, and for percentages mask / 100."
        )
    lat, lon = (_numbers(each.values) for each in axes)
    if not (abs(lat).max() <= 90 + 1e-4 and abs(lon).max() <= 720):
        raise InputError(f"The mask's coordinates are not latitudes and longitudes. {_LABEL}")
    lat, rows = np.unique(lat, return_index=True)
    # A column that is given at both ends counts once. The grid starts after its widest gap.
    lon, columns = np.unique(lon.round(9) % 360, return_index=True)
    if min(len(lat), len(lon)) < 2:
        raise InputError(f"The mask's coordinates repeat one value. {_LABEL}")
    gaps = np.diff(lon, prepend=lon[-1] - 360)
    lon, columns = np.roll(lon, -gaps.argmax()), np.roll(columns, -gaps.argmax())
    edges = _edges(lon[0] + (lon - lon[0]) % 360)
    if len(gaps) > 2 and gaps.max() < 1.5 * np.median(gaps):
        edges[[0, -1]] = lon[0] - gaps.max() / 2 + np.array([0, 360])
    return Cells(_edges(lat).clip(-90, 90), edges, share[np.ix_(rows, columns)])


def _edges(nodes: Array) -> Array:
    beyond = np.pad(nodes, 1, "reflect", reflect_type="odd")
    return (beyond[:-1] + beyond[1:]) / 2
