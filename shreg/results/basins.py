"""A basin, from a mask or an outline, as cells and as the coefficients that average it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial.legendre import leggauss

from shreg.errors import InputError, warn
from shreg.sphere import solid, transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.surveys.reading.angles import are_radians, may_be_radians
from shreg.surveys.reading.coordinates import in_degrees
from shreg.surveys.reading.grid_mappings import departure, require_plain_degrees
from shreg.surveys.reading.naming import attribute


@dataclass(frozen=True)
class Cells:
    """Edges are in degrees and increase."""

    lat: Array
    lon: Array
    share: Array
    """[row, column]: how much of each cell belongs to the basin."""

    @cached_property
    def areas(self) -> Array:
        """Of those parts, on the unit sphere."""
        return self.share * np.outer(np.diff(np.sin(np.radians(self.lat))), np.diff(np.radians(self.lon)))

    def spread(self, count: int) -> tuple[Array, Array]:
        """Latitudes and longitudes of points that each stand for as much of the basin."""
        summed = np.cumsum(self.areas)
        # Steps of the golden ratio, unlike even ones, cannot fall into step with the rows.
        picks = np.searchsorted(summed, (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1 * summed[-1])
        rows, columns = np.unravel_index(picks, self.share.shape)
        return (self.lat[rows] + self.lat[rows + 1]) / 2, (self.lon[columns] + self.lon[columns + 1]) / 2

    def rings(self, lmax: int) -> tuple[Array, Array]:
        """Latitudes, and weights on evenly spaced longitudes from 0, that give the mean up to a degree.

        Cells are integrated, since a mask may be coarser than the field: exactly along the rows, and by
        Gauss's rule across them.
        """
        rows, order = np.flatnonzero(self.share.any(axis=1)), np.arange(lmax + 1)
        edges = np.radians(self.lon)
        width, middle = np.diff(edges)[:, None], (edges[:-1] + edges[1:])[:, None] / 2
        waves = width * np.sinc(order * width / (2 * np.pi)) * np.exp(-1j * order * middle)
        along = transforms.from_fourier((self.share[rows] @ waves.view(float)).view(complex), 2 * lmax + 2)
        half = np.diff(self.lat)[rows, None] / 2
        nodes, weights = leggauss(2 + int(lmax * np.radians(half.max()) + 0.8))
        lat = self.lat[rows, None] + half * (1 + nodes)
        along = along.repeat(len(nodes), axis=0) * (half * weights * np.cos(np.radians(lat))).reshape(-1, 1)
        return lat.ravel(), along / along.sum()


def kernel(weights: Array, colatitude: Array, ratio: Array, lmax: int) -> Coefficients:
    """h, such that h·c is the weighted sum of Σₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ over rings."""
    nodes = solid.RadialNodes.spanning(ratio.min(), ratio.max(), lmax)
    terms = (
        transforms.adjoint(weights * share[:, None], colatitude, lmax) * np.exp(-np.arange(lmax + 1) * log)
        for log, share in nodes.shares(ratio)
    )
    return np.asarray(sum(terms))


Polygon = Sequence[Any]
"""The outer ring, and then the holes."""
FEWEST, MOST = 200, 4000
"""Cells along an axis. Between these, sixteen span the shortest wave."""


def polygons_in(shape: Any) -> list[Polygon]:
    """Of a GeoJSON object, or of one with `__geo_interface__`."""
    if (crs := getattr(shape, "crs", None)) is not None and not getattr(crs, "is_geographic", True):
        raise InputError("The outline is in projected coordinates. Convert it, as with .to_crs(4326).")
    shape = getattr(shape, "__geo_interface__", shape)
    kind = shape.get("type") if isinstance(shape, Mapping) else None
    try:
        if kind == "Polygon":
            return [list(shape["coordinates"])]
        if kind == "MultiPolygon":
            return [list(each) for each in shape["coordinates"]]
        if kind == "Feature":
            return polygons_in(shape["geometry"])
        if kind in ("FeatureCollection", "GeometryCollection"):
            parts = shape["features" if kind == "FeatureCollection" else "geometries"]
            return [polygon for part in parts for polygon in polygons_in(part)]
    except (KeyError, TypeError):
        raise InputError(f"This {kind} lacks its coordinates or its parts. Give valid GeoJSON.") from None
    raise InputError(f"A geometry of type {kind!r} has no area. Give a Polygon or a MultiPolygon.")


def filled(polygons: Sequence[Polygon], lmax: int) -> Cells:
    """Their union, on cells over their bounds."""
    outlines = [[_closed(ring) for ring in polygon] for polygon in polygons if len(polygon)]
    if not (rings := [ring for polygon in outlines for ring in polygon]):
        raise InputError("The outline is empty. Give at least one polygon.")
    for ring in rings[1:]:
        ring[:, 0] -= 360 * np.round((ring[0, 0] - rings[0][0, 0]) / 360)
    vertices = np.concatenate(rings)
    (west, south), (east, north) = vertices.min(axis=0), vertices.max(axis=0)
    if west == east or south == north:
        raise InputError("The polygon has no area. Give three or more (lon, lat) vertices round the basin.")
    lat, lon = (
        np.linspace(start, end, int(np.clip((end - start) * lmax * 16 / 360, FEWEST, MOST)) + 1)
        for start, end in ((south, north), (west, min(east, west + 360)))
    )
    # Rows end at the corners, or at least at each ring's ends, so that no island falls between them.
    ends = [(ring[:, 1].min(), ring[:, 1].max()) for ring in rings]
    if len(rings) <= MOST:
        lat = np.union1d(lat, vertices[:, 1] if len(vertices) <= FEWEST else ends)
    share = np.zeros((len(lat) - 1, len(lon) - 1))
    for polygon in outlines:
        for index, ring in enumerate(polygon):
            _add(share, ring, (lat[:-1] + lat[1:]) / 2, lon, -1 if index else 1)
    return Cells(lat, lon, share.clip(0, 1))


def _closed(ring: Any) -> Array:
    """[vertex, lon or lat] in the plane: with no jump at the date line, and round any pole inside."""
    try:
        points = np.array(ring, float)[:, :2]
    except (TypeError, ValueError, IndexError):
        points = np.zeros((0, 2))
    if len(points) < 3 or points.shape[1] < 2 or not np.isfinite(points).all():
        raise InputError("A polygon needs three or more vertices, each a finite (lon, lat) in degrees.")
    if (abs(points).max(axis=0) > (720, 90 + 1e-6)).any():
        raise InputError(
            f"The polygon's longitudes reach {abs(points[:, 0]).max():g} and its latitudes "
            f"{abs(points[:, 1]).max():g}. Give vertices in degrees, with the longitude first."
        )
    points = np.vstack([points[:1], points, points[:1]])
    lon, lat = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]].T
    steps = np.diff(lon)
    # A whole turn between two meridians is the side of a box. Anywhere else it is one point, named twice.
    side = (abs(abs(steps) - 360) < 1e-6) & (abs(np.roll(steps, 1)) + abs(np.roll(steps, -1)) < 1e-6)
    short = np.where(side | (abs(steps) <= 180), steps, (steps + 180) % 360 - 180)
    if ((short != steps) & (abs(short) > 120) & (abs(lat[1:]) < 90)).any():
        warn("An edge spans more than 180° of longitude, so it goes the other way round. If not, split it.")
    lon = lon[0] + np.r_[0, np.cumsum(short)]
    if abs(turn := lon[-1] - lon[0]) > 180:
        pole = np.copysign(90, turn * (short @ np.sin(np.radians(lat[:-1] + lat[1:]) / 2)))
        lon, lat = np.r_[lon, lon[-1], lon[0], lon[0]], np.r_[lat, pole, pole, lat[0]]
    return np.column_stack([lon, lat.clip(-90, 90)])


def _add(share: Array, ring: Array, lat: Array, edges: Array, sign: int) -> None:
    """Along each row's middle, the part of each cell that lies between a crossing and the next."""
    x, y = ring.T
    first, last = np.floor((np.array([x.min(), x.max()]) - edges[0]) / 360)
    turns = edges + 360 * np.arange(first, last + 1)[:, None]
    for row in np.flatnonzero((y.min() < lat) & (lat < y.max())):
        cut = np.flatnonzero(np.diff(y > lat[row]))
        crossings = np.sort(x[cut] + (lat[row] - y[cut]) * (x[cut + 1] - x[cut]) / (y[cut + 1] - y[cut]))
        inside = np.r_[0, np.cumsum(np.diff(crossings) * (np.arange(len(cut) - 1) % 2 == 0))]
        share[row] += sign * np.diff(np.interp(turns, crossings, inside).sum(axis=0)) / np.diff(edges)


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
