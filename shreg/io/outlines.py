"""Basins in and out: files of outlines or masks, and the table of their averages."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from shreg.errors import InputError, warn
from shreg.io.atomic import replacing
from shreg.io.netcdf_input import is_netcdf, read_netcdf
from shreg.io.stations import as_text
from shreg.io.text import bounded_blocks, first_bytes, text_blocks
from shreg.results.slices import labels

SHAPEFILE, GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3\0"
"""How they start. GDAL is given no other kind, since some of its formats point to further files or hosts."""
_BLN_HEADER = re.compile(r'(\d{1,9})(?:[\s,;]+[01](?:[\s,;]+("[^"]*"|[^\s,;][^,;]*).*)?)?[\s,;]*')


def read_outlines(path: Path) -> dict[str, Any] | xr.Dataset:
    """As GeoJSON, or as a Dataset of masks. The content tells the format."""
    head = first_bytes(path)
    if is_netcdf(head):
        with read_netcdf(path) as masks:
            return masks.load()
    if head.startswith((SHAPEFILE, GEOPACKAGE)):
        return _read_layer(path)
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
        return _read_geojson(path)
    if ".bln" in path.name.lower():
        return _read_bln(path)
    raise InputError(
        "This is not GeoJSON, a .shp, a GeoPackage, a .bln or a NetCDF mask. Unpack or convert it."
    )


def _read_geojson(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(b"".join(data for data, _ in bounded_blocks(path)))
    except RecursionError:
        raise InputError("The GeoJSON is nested too deep. Give a flat collection of polygons.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The GeoJSON is cut off or damaged ({error}). Write it again, in UTF-8.") from None
    if not isinstance(found, dict):
        raise InputError("This JSON is a list. Give a GeoJSON geometry, feature or collection.")
    return found


def _read_layer(path: Path) -> dict[str, Any]:
    import pyogrio.raw  # slow to import
    import shapely

    name = str(path.absolute())
    try:
        kinds = {layer: kind for layer, kind in pyogrio.list_layers(name) if kind}
        layers = [layer for layer, kind in kinds.items() if not re.search("Point|LineString", kind)]
        if len(layers) != 1:
            raise InputError(
                f"One layer of polygons is needed, but the file has {len(layers)} among its layers "
                f"({', '.join(kinds)}). Save one by itself, as ogr2ogr basins.gpkg FILE LAYER does."
            )
        meta, _, geometries, columns = pyogrio.raw.read(name, layer=layers[0], force_2d=True)
        shapes = shapely.from_wkb(geometries)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"It cannot be read ({error}). Fetch it again; a shapefile needs its .shx and .dbf beside it."
        ) from None
    # GDAL gives no geometry for the records that a cut file lacks. Its header has its length in words.
    head = first_bytes(path)
    if head.startswith(SHAPEFILE) and 2 * int.from_bytes(head[24:28], "big") > path.stat().st_size:
        raise InputError("This shapefile is cut off. Fetch or write it again.")
    if not meta["crs"]:
        warn(f"{path.name} names no coordinate system, so it is taken as longitude and latitude in degrees.")
    table = dict(zip(meta["fields"], (column.tolist() for column in columns), strict=True))
    features = [_feature(shape, {key: table[key][row] for key in table}) for row, shape in enumerate(shapes)]
    return {"type": "FeatureCollection", "features": features, "crs": meta["crs"]}


def _read_bln(path: Path) -> dict[str, Any]:
    """Surfer's: a line with the count of vertices, a flag and perhaps a name, and then the vertices."""
    text = "".join(block.text for block in text_blocks(path))
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    features, start = [], 0
    while start < len(lines):
        number, line = lines[start]
        if not (header := _BLN_HEADER.fullmatch(line)):
            raise InputError(f"Line {number} must give the count of vertices and a flag, as in 5,1. Mend it.")
        rows = lines[start + 1 : (start := start + 1 + int(header[1]))]
        if len(rows) < int(header[1]):
            raise InputError(
                f"Line {number} announces {header[1]} vertices, but {len(rows)} follow. Mend it."
            )
        polygon = {"type": "Polygon", "coordinates": [[_vertex(*row) for row in rows]]}
        features.append(_feature(polygon, {"name": (header[2] or "").strip('"') or path.stem}))
        while start < len(lines) and re.fullmatch(r"(nan[\s,;]*)+", lines[start][1], re.IGNORECASE):
            start += 1
    return {"type": "FeatureCollection", "features": features}


def _vertex(number: int, line: str) -> tuple[float, float]:
    try:
        lon, lat = re.split(r"\s*;\s*" if ";" in line else r"[\s,]+", line)[:2]
        return float(lon), float(lat)
    except ValueError:
        raise InputError(
            f"Line {number} has {line[:40]!r} for a longitude and a latitude. Mend it."
        ) from None


def _feature(geometry: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def write_averages(path: Path, averages: xr.Dataset) -> None:
    """A row for each basin and slice. What holds for a whole basin stands in each of its rows."""
    dims = list(next(iter(averages.values())).dims)
    table = averages.reset_coords("area").reset_coords(drop=True)
    texts = {dim: [*map(as_text, labels(table, dim))] for dim in dims}
    frame: pd.DataFrame = table.assign_coords(texts).to_dataframe(dims)[[*averages, "area"]]
    # Without the byte order mark, Excel reads UTF-8 as the local code page.
    encoding = "ascii" if all("".join(each).isascii() for each in texts.values()) else "utf-8-sig"
    with replacing(path) as temporary:
        frame.to_csv(temporary, float_format="%.9g", encoding=encoding, lineterminator="\r\n")
