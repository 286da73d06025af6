"""Where the stations of a table lie, and what was assumed to place them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.io.stations import Stations
from shreg.sphere.arrays import Array
from shreg.surveys.reading.angles import latitude_kind, to_degrees
from shreg.surveys.reading.naming import listed
from shreg.surveys.reading.surface import KINDS, surface_kind
from shreg.surveys.reading.units import LENGTH, parse_unit

ELEVATIONS = ("h", "elevation", "elev", "orthometric_height")
"""Taken as heights above the ellipsoid: the geoid's 100 m change a satellite's field by about 0.1%."""
HIGHEST_GROUND = 9e3
"""Metres. An altitude below this is more likely above the sea than above a sphere."""


@dataclass(frozen=True)
class StationPlaces:
    lat: Array
    lon: Array
    level: dict[str, Array]
    """The height, altitude or radius in metres, if a column was read for it."""
    source: str
    """That column, in words."""
    latitudes: str | None
    """'geodetic' or 'geocentric', where the header says."""


def place_stations(table: Stations, with_level: bool, flattened: bool) -> StationPlaces:
    """Heights are read only `with_level`. `flattened` says that the body has an ellipsoid."""
    north, east = _only(table, "lat", "colatitude"), _only(table, "lon")
    assert north is not None and east is not None
    lat, lon = _degrees(table, north, "latitude"), _degrees(table, east, "longitude")
    lat = 90 - lat if table.columns[north].name == "colatitude" else lat
    for values, axis, limit in ((lat, north, 90), (lon, east, 720)):
        if (wrong := np.flatnonzero(abs(values) > limit)).size:
            raise InputError(
                f"Line {list(table.rows)[wrong[0]]} has {values[wrong[0]]:g} under {table.header[axis]!r}, "
                f"beyond ±{limit}°. If the columns are swapped, name them with --columns. Project metres to "
                "degrees first."
            )
    latitudes = latitude_kind("lat", _labelled(table, north))
    index = _only(table, *KINDS) if with_level else None
    index = _only(table, *ELEVATIONS) if with_level and index is None else index
    if index is None:
        return StationPlaces(lat, lon, {}, "", latitudes)

    column, label = table.columns[index], repr(table.header[index].strip())
    unit = parse_unit(column.units or "m")
    if unit is None or unit.dimension != LENGTH:
        raise InputError(
            f"{label} is in {column.units!r}, which is not a known length. Convert it to m or km, name it "
            "height[m] with --columns, or give --height."
        )
    metres = table.numbers(index) * unit.in_si
    kind = surface_kind(column.name, _labelled(table, index)) or "height"
    kind = "height" if (kind, latitudes) == ("altitude", "geodetic") else kind
    if kind == "altitude" and flattened and latitudes is None and metres.max() < HIGHEST_GROUND:
        warn(
            f"{label} is taken as above the reference sphere, at geocentric latitudes. If it is above the "
            "sea or the ellipsoid, name it height, in the header or with --columns."
        )
    source = f"column {label}" + ("" if column.units else ", taken to be in m")
    return StationPlaces(lat, lon, {kind: metres}, source, latitudes)


def _only(table: Stations, *names: str) -> int | None:
    found = [index for index, column in enumerate(table.columns) if column.name.lower() in names]
    if len(found) > 1:
        raise InputError(
            f"Each of {listed(table.header[index] for index in found)} could be the {names[0]}. "
            "Name the columns in order with --columns, with '-' for those that are only carried along."
        )
    return found[0] if found else None


def _labelled(table: Stations, index: int) -> xr.Variable:
    column = table.columns[index]
    return xr.Variable((), 0, {"units": column.units, "long_name": column.long_name})


def _degrees(table: Stations, index: int, word: str) -> Array:
    factor = to_degrees(table.columns[index].name, _labelled(table, index), word)
    # A cell's own letter has given its sign already.
    lettered = [
        any(letter in row[index] for letter in "NSW") or row[index].strip().endswith("E")
        for row in table.rows.values()
    ]
    return table.numbers(index) * np.where(lettered, abs(factor), factor)
