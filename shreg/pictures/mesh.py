"""A map's values over its frame: from the coefficients, interpolated, or cell by cell."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline, PchipInterpolator

from shreg.errors import recorded_warnings
from shreg.pictures import projection
from shreg.pictures.frame import Frame
from shreg.pictures.projection import about
from shreg.results.conversions import is_result
from shreg.results.evaluation import evaluate, quantities
from shreg.sphere.arrays import Array

MOST_ROWS, MOST_COLUMNS = 451, 901
"""A map is some 900 pixels wide, so more cells would not show."""


@dataclass(frozen=True)
class Mesh:
    """Cells between edges. Longitudes count from the frame's centre."""

    lat: Array
    lon: Array
    values: Array

    @property
    def middles(self) -> tuple[Array, Array]:
        return _middles(self.lat), _middles(self.lon)


def mesh_of(data: xr.Dataset, name: str, frame: Frame, signed: bool) -> Mesh:
    """Smooth, unless each cell is a datum of its own or some have no value."""
    field = data[name].transpose("lat", "lon")
    if name == "residual" or min(field.shape) < 2 or not np.isfinite(field.values).all():
        return _cells(field, frame)
    lat = np.linspace(frame.south, frame.north, MOST_ROWS)
    lon = np.linspace(-0.5, 0.5, MOST_COLUMNS) * frame.width
    north, east = _middles(lat), _middles(lon) + frame.centre
    if _follows_coefficients(data, field):
        values = _evaluated(data, name, north, east)
        if "covered" in data:  # which says where to trust them
            return Mesh(lat, lon, values)
    else:
        values = _interpolated(field, north, east, signed)
    return Mesh(lat, lon, np.where(np.isnan(nearest(field, north, east)), np.nan, values))


def nearest(field: xr.DataArray, lat: Array, lon: Array) -> Array:
    """[lat, lon]: the value of the grid's cell at each place, or NaN outside the grid."""
    rows = projection.rows(field["lat"].values).at(lat)
    columns = projection.columns(field["lon"].values, 0).at(about(lon, 0))
    values = field.transpose("lat", "lon").values[np.ix_(rows, columns)]
    return np.where((rows[:, None] >= 0) & (columns >= 0), values, np.nan)


def _cells(field: xr.DataArray, frame: Frame) -> Mesh:
    lat, lon, half = field["lat"].values, field["lon"].values, frame.width / 2
    rows = projection.rows(lat).edges.clip(frame.south, frame.north)
    columns = projection.columns(lon, frame.centre).edges.clip(-half, half)
    rows = _thinned(np.union1d(rows, [frame.south, frame.north]), MOST_ROWS)
    columns = _thinned(np.union1d(columns, [-half, half]), MOST_COLUMNS)
    return Mesh(rows, columns, nearest(field, _middles(rows), _middles(columns) + frame.centre))


def _follows_coefficients(data: xr.Dataset, field: xr.DataArray) -> bool:
    """A user may have put other values under a map's name, such as its difference from a model."""
    if not is_result(data) or field.name not in quantities(data):
        return False
    some = field.isel({dim: _thinned(np.arange(size), 8) for dim, size in field.sizes.items()})
    lat, lon = (data.get(f"exact_{dim}", data[dim]).values for dim in ("lat", "lon"))
    values = _evaluated(data, str(field.name), _thinned(lat, 8), _thinned(lon, 8))
    return bool(np.abs(values - some.values).max() <= 1e-4 * np.abs(values).max())


def _evaluated(result: xr.Dataset, name: str, lat: Array, lon: Array) -> Array:
    with recorded_warnings(quietly=True):  # the veil shows what lies outside the data
        return evaluate(result, [name], lat, lon, {}, False, False)[name].values


def _interpolated(field: xr.DataArray, lat: Array, lon: Array, signed: bool) -> Array:
    """Errors take a monotone cubic, which cannot swing below zero beside a gap."""
    centre = projection.middle_of_region(field["lon"].values)
    north, rows = projection.distinct(field["lat"].values)
    east, columns = projection.distinct(about(field["lon"].values, centre or 0))
    if centre is None:
        wrapped = np.arange(-3, len(east) + 3)
        east, columns = east[wrapped % len(east)] + 360 * (wrapped // len(east)), columns[wrapped % len(east)]
    values = field.values[np.ix_(rows, columns)]
    cubic = CubicSpline if signed else PchipInterpolator
    for axis, (nodes, places) in enumerate([(north, lat), (east, about(lon, centre or 0))]):
        values = cubic(nodes, values, axis=axis)(places.clip(nodes[0], nodes[-1]))
    return values


def _middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def _thinned(values: Array, most: int) -> Array:
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]
