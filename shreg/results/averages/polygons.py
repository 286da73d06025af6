"""Outlines, whose edges are straight in longitude and latitude as GeoJSON has them, filled with cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shreg.errors import InputError, warn
from shreg.results.averages.cells import Cells
from shreg.sphere.arrays import Array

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
