"""Recognising a grid in a list of points."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from shreg.running import limits
from shreg.sphere.arrays import Array
from shreg.surveys.reading.companions import cartesian_names, quaternion_names, second_names
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.cubature import DEFAULT_NAME, SUM_TOLERANCE
from shreg.surveys.reading.surface import surface_kind

LEAST_FILLED = 1 / 3
"""Points that fill less of the grid that they span are scattered: NaN would outweigh them."""
SAME = 1e-8
"""Coordinates this close differ only by their arithmetic."""

Index = NDArray[np.intp]
SMALLEST_AREA = 1e12
"""m², below that of any planet. Weights that sum to more are areas."""


def noted(dataset: xr.Dataset, *phrases: str) -> xr.Dataset:
    """With these added to the attribute 'reading', which says what was inferred."""
    reading = "; ".join(filter(None, (str(dataset.attrs.get("reading", "")), *phrases)))
    return dataset.assign_attrs(reading=reading) if reading else dataset


def as_grid(dataset: xr.Dataset) -> xr.Dataset:
    """Over latitude and longitude if the points form a grid, in any order; otherwise still as points.

    Absent nodes become NaN. Points stay points if they carry cubature weights, or if one node has
    two different values.
    """
    names = horizontal_names(dataset.variables)
    in_flight = any(find(dataset.variables) for find in (cartesian_names, quaternion_names, second_names))
    if names[0] is None or names[1] is None or in_flight:
        return dataset
    lat, lon = dataset.variables[names[0]], dataset.variables[names[1]]
    if lat.ndim != 1 or lat.dims != lon.dims or not {lat.dtype.kind, lon.dtype.kind} <= set("fiu"):
        return dataset
    (dim,), count = lat.dims, lat.size
    if count < 4 or not _may_be_grid(lat.values, lon.values):
        return dataset
    if not (np.isfinite(lat.values).all() and np.isfinite(lon.values).all()):
        return dataset
    carried = {name: v for name, v in dataset.variables.items() if dim in v.dims and name not in names}
    if any(_may_be_weights(name, each) for name, each in carried.items()):
        return dataset
    (lats, node), (lons, column) = _axis(lat.values), _axis(lon.values)
    shape = len(lats), len(lons)
    if min(shape) < 2 or count < LEAST_FILLED * shape[0] * shape[1]:
        return dataset
    limits.require_grid(*shape, "The table's grid")
    if lat.values[0] > lat.values[-1]:
        lats, node = lats[::-1], shape[0] - 1 - node
    node *= shape[1]
    node += column
    del column
    source = np.full(shape, -1)
    source.ravel()[node] = np.arange(count)
    absent = np.count_nonzero(source < 0)
    notes = [f"{absent:,} of {source.size:,} nodes of the grid absent"] if absent else []
    if repeats := count - (source.size - absent):
        kept = source.ravel()[node]
        for name, each in carried.items():
            if name != dim and not each.equals(each.isel({dim: kept})):
                return noted(dataset, f"kept as points, since rows at the same place differ in '{name}'")
        notes.append(f"{repeats:,} repeated {'row' if repeats == 1 else 'rows'} counted once")
    del node
    index = xr.Variable(names, source)
    grid = dataset.drop_dims([dim]).assign_coords(
        {names[0]: (names[0], lats, lat.attrs), names[1]: (names[1], lons, lon.attrs)}
    )
    for name, each in carried.items():
        spread = each.to_base_variable().isel({dim: index})
        spread = spread.where(index >= 0) if absent else spread
        grid[name] = _collapsed(spread) if surface_kind(name, each) else spread
    return noted(grid.set_coords([name for name in carried if name in dataset.coords]), *notes)


def _may_be_grid(lat: Array, lon: Array) -> bool:
    """A few √n scattered points already span more nodes than a grid of n points has."""
    picked = np.random.default_rng(0).integers(lat.size, size=8 * int(np.sqrt(lat.size)))
    return len(_axis(lat[picked])[0]) * len(_axis(lon[picked])[0]) * LEAST_FILLED <= lat.size


def _may_be_weights(name: Hashable, variable: xr.Variable) -> bool:
    if name == DEFAULT_NAME:
        return True
    if variable.dtype.kind != "f" or surface_kind(name, variable) or not variable.values.min() > 0:
        return False
    total = variable.values.sum(dtype=float)
    is_area = total > SMALLEST_AREA and str(name).lower().startswith(("w", "area"))
    return bool(is_area or min(abs(total - 1), abs(total / (4 * np.pi) - 1)) < SUM_TOLERANCE)


def _axis(values: Array) -> tuple[Array, Index]:
    """The distinct values, increasing, and the index of each value among them."""
    codes, distinct = pd.factorize(values.astype(float, copy=False), sort=True, use_na_sentinel=False)
    new = np.diff(distinct, prepend=-np.inf) > SAME
    return distinct[new], (np.cumsum(new) - 1)[codes]


def _collapsed(length: xr.Variable) -> xr.Variable:
    """One number, or one for each latitude, where that says all."""
    if length.ndim != 2 or length.dtype.kind not in "fiu":
        return length
    low, high = np.fmin.reduce(length.values, axis=1), np.fmax.reduce(length.values, axis=1)
    if not np.array_equal(low, high):
        return length
    if (low == low[0]).all():
        return xr.Variable((), low[0], length.attrs)
    return xr.Variable(length.dims[:1], low, length.attrs)
