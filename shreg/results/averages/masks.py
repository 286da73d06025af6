"""A basin as the user gives it: a mask on a grid, or an outline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.results.averages.cells import Cells
from shreg.results.averages.polygons import filled, polygons_in
from shreg.sphere.arrays import Array
from shreg.surveys.reading.angles import are_radians, may_be_radians
from shreg.surveys.reading.coordinates import in_degrees
from shreg.surveys.reading.grid_mappings import departure, require_plain_degrees
from shreg.surveys.reading.naming import attribute

AXES = {"lat": ("lat", "latitude", "y", "rlat"), "lon": ("lon", "longitude", "x", "rlon")}
"""Those of a rotated pole are found so that they are refused as such."""
_LABEL = "Give it as xr.DataArray(values, coords={'lat': ..., 'lon': ...}), in degrees."


def read_basin(mask: Any, result: xr.Dataset) -> Cells:
    """A plain array lies on the result's grid, or else lists vertices."""
    lmax = result.sizes["degree"] - 1
    if isinstance(mask, xr.DataArray):
        cells = _on_grid(mask)
    elif isinstance(mask, xr.Dataset):
        raise InputError(f"The mask is a Dataset. Give one of its variables: {', '.join(map(str, mask))}.")
    elif isinstance(mask, Mapping) or hasattr(mask, "__geo_interface__"):
        polygons = polygons_in(mask)
        if what := departure(_system(mask)):
            raise InputError(f"The outline's crs gives {what}. Convert it, as with .to_crs(4326).")
        cells = filled(polygons, lmax)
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


def _system(outline: Any) -> object:
    """GeoJSON named its own until 2016, and GDAL still does."""
    crs = outline.get("crs") if isinstance(outline, Mapping) else getattr(outline, "crs", None)
    return (crs.get("properties") or {}).get("name") if isinstance(crs, Mapping) else crs


def _numbers(mask: Any) -> Array:
    try:
        return np.ma.filled(np.ma.asarray(mask, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"This {type(mask).__name__} is no mask. Give numbers on a grid, a list of (lon, lat) vertices, "
            "or a GeoJSON object, as json.load reads it."
        ) from None


def _on_grid(mask: xr.DataArray) -> Cells:
    named = {str(name).lower(): mask[name] for name in mask.coords}
    found = [next((named[name] for name in names if name in named), None) for names in AXES.values()]
    axes = [each for each in found if each is not None and each.ndim == 1 and each.size > 1]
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
    require_plain_degrees(mask, (axes[0].name, axes[0].variable), axes[1].variable)
    lat, lon = (
        in_degrees(each.copy(data=_numbers(each.values)), word)
        for each, word in zip(axes, ("latitude", "longitude"), strict=True)
    )
    if not any(attribute(each, "units") for each in axes):
        remedy = "Set their 'units' to radians or degrees."
        if are_radians(lat, lon):
            raise InputError(f"The mask's coordinates run as radians do. {remedy}")
        if may_be_radians(lat, lon):
            warn(f"The mask's coordinates are as small as radians are, but are taken as degrees. {remedy}")
    if not (abs(lat).max() <= 90 + 1e-3 and abs(lon).max() <= 720):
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
