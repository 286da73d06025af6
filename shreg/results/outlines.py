"""Outlines as shapely's polygons between the longitudes −180 and 180, with straight edges in that plane."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.surveys.reading.grid_mappings import departure

DEEPEST = 32
"""Collections within collections. GDAL stops there too."""
JUMP = 5.0
"""Degrees. An edge that is shorter than this across the map's seam may be one step of a digitised line."""
ON_MERIDIAN = 1e-3
"""Degrees. Outlines that are cut at the date line often end at 179.9999."""
PIECES = 1000
"""Of a projected ring, whose straight edges bend in longitude and latitude."""
FEWEST, MOST = 200, 4000
"""Cells along an axis. Between these, sixteen span the shortest wave."""


def united(outline: Any, crs: Any = None) -> shapely.Geometry:
    """All the polygons of a GeoJSON object, or of one with `__geo_interface__`. It may be empty."""
    crs, parts = crs or _system(outline), []
    for rings in _polygons(outline):
        outer, *holes = (enclosed(ring, crs) for ring in rings)
        parts.append(outer.difference(shapely.union_all(holes)) if holes else outer)
    return shapely.union_all(parts)


def labelled_outlines(outline: Any, by: str | None) -> Iterator[tuple[str, shapely.Geometry]]:
    """Features with one label are one basin. By default that is the attribute `name`, or else the number."""
    crs, whole = _system(outline), getattr(outline, "__geo_interface__", outline)
    features = whole.get("features", [whole])
    if not isinstance(features, list | tuple) or not all(isinstance(each, Mapping) for each in features):
        raise InputError("The features are not a list of objects. Give valid GeoJSON.")
    tables = [found if isinstance(found := each.get("properties"), Mapping) else {} for each in features]
    keys = list(dict.fromkeys(str(key) for table in tables for key in table))
    key = by if by in keys else next((key for key in keys if key.lower() == (by or "name").lower()), None)
    if by and not key:
        remedy = f"Give --by one of {', '.join(keys)}" if keys else "Leave --by out"
        raise InputError(f"No outline has the attribute {by!r}. {remedy}.")
    groups: dict[str, list[Any]] = {}
    for number, (feature, table) in enumerate(zip(features, tables, strict=True), 1):
        groups.setdefault(_label(table.get(key)) or f"outline {number}", []).append(feature)
    for label, group in groups.items():
        try:
            yield label, united({"type": "FeatureCollection", "features": group}, crs)
        except InputError as error:
            raise InputError(f"{label[:60]!r}: {error}") from None


def _label(value: Any) -> str:
    """Tables with gaps hold whole numbers as floats."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value).strip().encode(errors="replace").decode().replace("\0", " ")


def _polygons(shape: Any, depth: int = 0) -> list[list[Any]]:
    """Each as its outer ring and then its holes. Points, lines and null geometries have none."""
    if depth > DEEPEST:
        raise InputError(f"The outline is nested over {DEEPEST} deep. Give a flat collection of polygons.")
    if (shape := getattr(shape, "__geo_interface__", shape)) is None:
        return []
    kind = shape.get("type") if isinstance(shape, Mapping) else None
    try:
        if kind in ("Polygon", "MultiPolygon"):
            found = [shape["coordinates"]] if kind == "Polygon" else shape["coordinates"]
            return [list(rings) for rings in found if len(rings)]
        if kind == "Feature":
            return _polygons(shape["geometry"], depth + 1)
        if kind in ("FeatureCollection", "GeometryCollection"):
            parts = shape["features" if kind == "FeatureCollection" else "geometries"]
            return [polygon for part in parts for polygon in _polygons(part, depth + 1)]
    except (KeyError, TypeError):
        raise InputError(f"This {kind} lacks its coordinates or its parts. Give valid GeoJSON.") from None
    if kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return []
    raise InputError("The outline is no geometry, feature or collection of them. Give valid GeoJSON.")


def _system(outline: Any) -> Any:
    """The conversion to degrees from Greenwich, if one is needed. GeoJSON named its system until 2016."""
    crs = outline.get("crs") if isinstance(outline, Mapping) else getattr(outline, "crs", None)
    if isinstance(crs, Mapping) and isinstance(crs.get("properties"), Mapping):
        crs = crs["properties"].get("name")
    if crs is None:
        return None
    import pyproj  # slow to import

    try:
        crs = pyproj.CRS.from_user_input(crs)
        if crs.is_geographic and not departure(crs):
            return None
        return pyproj.Transformer.from_crs(crs_from=crs, crs_to="OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, TypeError, RecursionError):
        raise InputError(
            "The outline's crs is unknown, or does not convert to WGS 84. Give it in degrees, with no crs."
        ) from None


def enclosed(vertices: Any, crs: Any = None, short_way: bool = False) -> shapely.Geometry:
    """What a ring holds. Rows of NaN part several. With `short_way`, no edge spans more than 180°."""
    try:
        points = np.array(vertices, float)[:, :2]
    except (TypeError, ValueError, IndexError, OverflowError):
        points = np.zeros((0, 2))
    breaks = np.isnan(points).all(axis=1)
    rings = [each[~np.isnan(each).all(axis=1)] for each in np.split(points, np.flatnonzero(breaks))]
    rings = [each for each in rings if len(each)]
    if not rings or any(each.ndim != 2 or each.shape[1] < 2 or len(each) < 3 for each in rings):
        raise InputError("A polygon needs three or more vertices, each a (lon, lat) in degrees.")
    if not np.isfinite(points[~breaks]).all():
        raise InputError("A vertex is infinite, or lacks one of its two numbers. Mend or remove it.")
    parts = []
    for ring in rings:
        if crs:
            line = shapely.linearrings(np.vstack([ring, ring[:1]]))
            dense = shapely.get_coordinates(line.segmentize(line.length / PIECES or 1))
            ring = np.transpose(crs.transform(*dense.T))
        parts += _wrapped(_unwrapped(ring, short_way or bool(crs), quietly=bool(crs)))
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def _unwrapped(points: Array, short_way: bool, quietly: bool) -> Array:
    """Closed, with no jump at the map's seam, and round the nearer pole if it circles the globe."""
    reach = abs(points).max(axis=0)
    if not (reach <= (720, 90 + 1e-6)).all():
        raise InputError(
            f"The polygon's longitudes reach {reach[0]:g} and its latitudes {reach[1]:g}. Give vertices in "
            "degrees, with the longitude first, or a file that names its projection."
        )
    points = np.vstack([points, points[:1]]).clip((-720, -90), (720, 90))
    if np.ptp(points[:, 0]) <= 180:
        return points
    lon, lat = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]].T
    steps = np.diff(lon)
    wide, short = abs(steps) > 180, (steps + 180) % 360 - 180
    # Between two meridians an edge is the side of a box. Elsewhere a whole turn is one point, named twice.
    side = np.maximum(abs(np.roll(steps, 1)), abs(np.roll(steps, -1))) < ON_MERIDIAN
    if short_way:
        turned = wide & ~(side & (abs(short) < ON_MERIDIAN))
    else:
        turned = wide & ~side & (np.minimum(abs(lat[:-1]), abs(lat[1:])) < 90)
        if shapely.Polygon(points).is_valid:
            turned &= abs(short) <= min(JUMP, abs(steps[~wide]).max(initial=0))
    if not quietly and (abs(short[turned]) > JUMP).any():
        warn(
            "An edge spans more than 180° of longitude, and is taken the short way round. For the long "
            "way, put a vertex in its middle. For the short way, let the longitudes run on, as 170 to 190."
        )
    lon = lon + 360 * np.r_[0, np.cumsum(np.round((short - steps) / 360) * turned)]
    if turn := lon[-1] - lon[0]:
        pole = np.copysign(90, turn * (np.diff(lon) @ np.sin(np.radians(lat[:-1] + lat[1:]) / 2)))
        lon, lat = np.r_[lon, lon[-1], lon[0], lon[0]], np.r_[lat, pole, pole, lat[0]]
    return np.column_stack([lon, lat])


def _wrapped(ring: Array) -> list[shapely.Geometry]:
    """Its parts with an area, cut at the date line."""
    shape = shapely.make_valid(shapely.Polygon(ring))
    first, last = np.floor((ring[:, 0].min() + 180) / 360), np.ceil((ring[:, 0].max() - 180) / 360)
    shape = shapely.MultiPolygon(list(_areas(shape)))
    if first == last == 0:
        return [shape]
    turns = 360 * np.arange(first, last + 1)
    cuts = shapely.intersection(shape, shapely.box(turns - 180, -90, turns + 180, 90))
    return [translate(part, -turn) for cut, turn in zip(cuts, turns, strict=True) for part in _areas(cut)]


def filled(shape: shapely.Geometry, lmax: int) -> tuple[Array, Array, Array]:
    """The edges of cells over its bounds, and each one's share, as that of the line along its middle."""
    if not shape.area > 0:
        return np.zeros(1), np.zeros(1), np.zeros((0, 0))
    shape = _together(shape)
    west, south, east, north = shape.bounds
    lat, lon = (
        np.linspace(start, end, int(np.clip((end - start) * lmax * 16 / 360, FEWEST, MOST)) + 1)
        for start, end in ((south, north), (west, east))
    )
    # Rows end at the corners, or at least at each part's ends, so that no island falls between them.
    corners, ends = shapely.get_coordinates(shape)[:, 1], shapely.bounds(shapely.get_parts(shape))[:, 1::2]
    if len(ends) <= MOST:
        lat = np.union1d(lat, corners if len(corners) <= FEWEST else ends)
    lat = lat[np.diff(lat, prepend=-np.inf) > 1e-9 * (north - south)]
    middle, columns = (lat[:-1] + lat[1:]) / 2, len(lon) - 1
    lines = np.stack(np.broadcast_arrays([west - 1, east + 1], middle[:, None]), axis=-1)
    inside = shapely.get_parts(shape.intersection(shapely.multilinestrings(lines)))
    start, level, end, _ = shapely.bounds(inside[shapely.length(inside) > 0]).T
    # With the rows laid end to end, the length inside rises along each piece and stays level between them.
    offset = (np.searchsorted(lat, level) - 1) * columns
    pieces = np.sort((np.array([start, end]) - west) * columns / (east - west) + offset)
    summed = np.r_[0, np.cumsum(pieces[1] - pieces[0]).repeat(2)[:-1]]
    share = np.diff(np.interp(np.arange(len(middle) * columns + 1), pieces.T.ravel(), summed))
    return lat, lon, share.reshape(-1, columns).clip(0, 1)


def _together(shape: shapely.Geometry) -> shapely.Geometry:
    """With the parts west of its widest gap moved on by a turn, if that makes it narrower."""
    parts = shapely.get_parts(shape)
    parts = parts[np.argsort(shapely.bounds(parts)[:, 0])]
    west, _, east, _ = shapely.bounds(parts).T
    first = np.argmax(np.r_[west[0] + 360 - east.max(), west[1:] - np.maximum.accumulate(east)[:-1]])
    return (
        shapely.union_all([*parts[first:], *(translate(part, 360) for part in parts[:first])])
        if first
        else shape
    )


def _areas(shape: shapely.Geometry) -> Array:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[shapely.area(parts) > 0]
