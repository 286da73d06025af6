"""Where the stations of a table lie, be it a file, a DataFrame or a Dataset, and what was assumed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.reading.angles import latitude_kind, may_be_radians, to_degrees
from shreg.surveys.reading.coordinates import horizontal_names, is_colatitude
from shreg.surveys.reading.grid_mappings import require_plain_degrees
from shreg.surveys.reading.naming import attribute, listed, words
from shreg.surveys.reading.surface import DEEPEST, FARTHEST, KINDS, surface_kind
from shreg.surveys.reading.units import LENGTH, parse_unit

ELEVATIONS = ("h", "elevation", "elev", "hgt", "orthometric_height")
"""Taken as heights above the ellipsoid: the geoid's 100 m change a satellite's field by about 0.1%."""
HIGHEST_GROUND = 9e3
"""Metres. An altitude below this is more likely above the sea than above a sphere."""
_BODY_FIXED = r"ecef|itr[fs]\d*|igs\d*|wgs_?84|geocentric|sta|pos|coord"
_AXIS = re.compile(rf"(?:(?:{_BODY_FIXED})[-_]?)?([xyz])(?:[-_]?(?:{_BODY_FIXED}))?", re.IGNORECASE)
_LABEL = re.compile(r"(.+?)(?:[ _]*[\[(](.*)[\])]|[ _/](rad(?:ians?)?|deg(?:rees?)?|k?m|ft))?", re.I | re.S)
_ALIASES = {
    "lon": r"lng",
    "radius": r"r|geocentric_(radius|distance)",
    "altitude": r"(geodetic_|ellipsoidal_)?alt(itude)?(_(above|over)_\w+)?",
    "height": r"(geodetic_|ell(ipsoid(al)?)?_?)h(eight)?|h(eight)?_?ell(ipsoid)?|height_(above|over)_\w+",
}


@dataclass(frozen=True)
class StationColumn:
    label: str
    """As the user wrote it."""
    name: str
    units: str
    long_name: str
    read: Callable[[], Array]
    """Gives finite numbers or refuses, so only the columns that place the stations are read."""

    @property
    def labels(self) -> xr.Variable:
        return xr.Variable((), 0, {"units": self.units, "long_name": self.long_name})


@dataclass(frozen=True)
class StationPlaces:
    lat: Array
    lon: Array
    level: dict[str, Array]
    """The height, altitude or radius in metres, if columns were read for it."""
    source: str
    """Those columns, in words."""
    notes: tuple[str, ...] = ()


def cartesian_axis(name: str) -> str:
    """'x', 'y' or 'z', or else empty."""
    return found[1].lower() if (found := _AXIS.fullmatch(name)) else ""


def place_stations(
    columns: Sequence[StationColumn], rows: Sequence[str], body: Body | None, given: str | None, usual: str
) -> StationPlaces:
    """`rows` are named for messages. `given` is the kind of level that overrides the table's, if any does,
    and `usual` the kind of the result's maps.
    """
    north, east = _only(columns, "lat", "colatitude"), _only(columns, "lon")
    notes: tuple[str, ...] = ()
    if north is None or east is None:
        x, y, z = (_only(columns, axis, key=cartesian_axis) for axis in "xyz")
        if x is None or y is None:
            raise InputError(
                f"The stations need lat and lon, or X, Y and Z, but have {listed(c.label for c in columns)}."
            )
        if z is not None and (_length(x) or (not x.units and max(abs(c.read()).max() for c in (x, y)) > 360)):
            return _from_cartesian((x, y, z), rows, body, given)
        if z is not None and not x.units and body and abs(z.read()).min() > DEEPEST * body.radius:
            raise InputError(
                f"{_described((x, y, z))} could be body-fixed at a pole, or a longitude, a latitude and a "
                "radius. State their unit, as in X[m], or name them lon, lat and radius."
            )
        north, east, notes = y, x, (f"{x.label!r} taken as lon", f"{y.label!r} taken as lat")
    lat, lon = _angles(north, east, rows)
    flattened, latitudes = bool(body and body.ellipsoid), latitude_kind("lat", north.labels)
    column = _only(columns, *KINDS) or _only(columns, *ELEVATIONS) if body and not given else None
    kind, level, source = given or usual, {}, ""
    if column is not None:
        kind = surface_kind(column.name, column.labels) or "height"
        kind = "height" if (kind, latitudes) == ("altitude", "geodetic") else kind
        level, source = {kind: _metres(column)}, f"column {_described([column])}"
        if kind == "altitude" and flattened and latitudes is None and level[kind].max() < HIGHEST_GROUND:
            warn(
                f"{column.label!r} is taken as above the reference sphere, at geocentric latitudes. If it is "
                "above the sea or the ellipsoid, name it height, in the header or with --columns."
            )
    elif body and not given and (unused := _only(columns, "z", key=cartesian_axis)):
        warn(
            f"{unused.label!r} is not used. If it is the stations' height, name it height. Body-fixed X, Y "
            "and Z count only in a table without lat and lon."
        )
    if flattened and latitudes and (latitudes == "geodetic") != (kind == "height"):
        remedy = "--height" if latitudes == "geodetic" else "--altitude or --radius"
        raise InputError(
            f"The latitudes are {latitudes}, which do not go with a {kind}. "
            f"Give {remedy}, or a column of that name."
        )
    return StationPlaces(lat, lon, level, source, notes)


def _only(
    columns: Sequence[StationColumn], *names: str, key: Callable[[str], str] = str.lower
) -> StationColumn | None:
    found = [column for column in columns if key(column.name) in names]
    if len(found) > 1:
        raise InputError(
            f"Each of {listed(column.label for column in found)} could be the {names[0]}. Keep one, or name "
            "a file's columns in order with --columns, with '-' for those that are only carried along."
        )
    return found[0] if found else None


def _angles(north: StationColumn, east: StationColumn, rows: Sequence[str]) -> tuple[Array, Array]:
    lat = north.read() * to_degrees(north.name, north.labels, "latitude")
    lon = east.read() * to_degrees(east.name, east.labels, "longitude")
    from_pole = north.name == "colatitude"
    if not (north.units or east.units) and may_be_radians(lat, lon, from_pole):
        raise InputError(
            f"{north.label!r} and {east.label!r} have no unit, and are all as small as radians are. Name "
            "them lat[rad] and lon[rad], or lat[deg] and lon[deg]."
        )
    lat = 90 - lat if from_pole else lat
    # A pole in rounded radians, such as 1.5708, lies a little beyond the pole.
    for values, column, limit in ((lat, north, 90), (lon, east, 720)):
        if (wrong := np.flatnonzero(abs(values) > limit + 1e-3)).size:
            raise InputError(
                f"{rows[wrong[0]]} has {values[wrong[0]]:g} under {column.label!r}, beyond ±{limit}°. If the "
                "columns are swapped, rename them, as with --columns. Project metres to degrees first."
            )
    return lat.clip(-90, 90), lon


def _from_cartesian(
    axes: Sequence[StationColumn], rows: Sequence[str], body: Body | None, given: str | None
) -> StationPlaces:
    """As heights above the ellipsoid, so that Bruns's formula takes the same gravity as at lat and lon."""
    x, y, z = map(_metres, axes)
    across, names = np.hypot(x, y), _described(axes)
    lat, lon, radius = np.degrees(np.arctan2(z, across)), np.degrees(np.arctan2(y, x)), np.hypot(across, z)
    if body is None:
        return StationPlaces(lat, lon, {}, "")
    remedy = "State their unit, as in X[km]. Convert those of a projection to latitude and longitude."
    if (wrong := np.flatnonzero((radius < DEEPEST * body.radius) | (radius > FARTHEST * body.radius))).size:
        raise InputError(
            f"{rows[wrong[0]]} lies {radius[wrong[0]]:.0f} m from the centre by {names}, but the radius of "
            f"{body.name} is {body.radius:.0f} m. {remedy}"
        )
    if abs(z).max() < HIGHEST_GROUND:
        doubt = f"{names} put every station on the equator, as an easting, a northing and a height would."
        if abs(radius - body.radius).max() > HIGHEST_GROUND:
            raise InputError(f"{doubt} Give latitudes and longitudes.")
        warn(f"{doubt} They are taken as body-fixed.")
    level = {"radius": radius}
    if body.ellipsoid is not None and given in (None, "height"):
        _, lat, height = body.ellipsoid.spherical_to_geodetic((lon, lat, radius))
        level = {"height": height}
    return StationPlaces(lat, lon, *(({}, "") if given else (level, f"from body-fixed {names}")))


def _length(column: StationColumn) -> float | None:
    """Its unit in metres."""
    unit = parse_unit(column.units or "?")
    return unit.in_si if unit is not None and unit.dimension == LENGTH else None


def _metres(column: StationColumn) -> Array:
    if (unit := _length(column) if column.units else 1.0) is None:
        raise InputError(
            f"{column.label!r} is in {column.units!r}, which is not a known length. Convert it to m or km, "
            f"and name it {column.name}[m] or {column.name}[km], in the header or with --columns."
        )
    return column.read() * unit


def _described(columns: Sequence[StationColumn]) -> str:
    assumed = "" if all(column.units for column in columns) else ", taken to be in m"
    return listed(column.label for column in columns) + assumed


def place_frame(
    table: pd.DataFrame | xr.Dataset, body: Body | None, given: str | None, usual: str
) -> tuple[StationPlaces, pd.Index]:
    """With the stations' own labels. `given` and `usual` are as for `place_stations`."""
    dataset = _as_dataset(table) if isinstance(table, pd.DataFrame) else table
    variables = dict(dataset.variables)
    lat, lon = horizontal_names(variables)
    names = {name: _standard_name(words(name)) for name in variables}
    dims = {variables[name].dims for name in (lat, lon) if name is not None} or {tuple(dataset.dims)}
    if len(dims) > 1 or len(along := dims.pop()) != 1 or not dataset.sizes[along[0]]:
        raise InputError("The stations must be one or more rows. For a grid, give its lat and its lon.")
    if lat is not None and names[lat] != "y":
        names[lat] = "colatitude" if is_colatitude(lat, variables[lat]) else "lat"
    if lon is not None and names[lon] != "x":
        names[lon] = "lon"
    if lat is not None and lon is not None:
        require_plain_degrees(dataset, (lat, variables[lat]), variables[lon])
    index = table.index if isinstance(table, pd.DataFrame) else dataset.get_index(along[0])
    rows = [f"Row {label!r}" for label in index]
    columns = [
        StationColumn(
            str(name),
            names[name],
            attribute(each, "units"),
            " ".join([str(name), attribute(each, "long_name"), attribute(each, "standard_name")]),
            partial(_numbers, name, each, rows),
        )
        for name, each in variables.items()
        if each.dims in (along, ())
    ]
    return place_stations(columns, rows, body, given, usual), index.to_flat_index()


def _standard_name(label: str) -> str:
    return next((name for name, pattern in _ALIASES.items() if re.fullmatch(pattern, label)), label)


def _as_dataset(frame: pd.DataFrame) -> xr.Dataset:
    """Units come from labels such as 'lat [rad]' or 'height_km'."""
    levels = [(name, frame.index.get_level_values(name)) for name in frame.index.names if name is not None]
    variables: dict[str, xr.Variable] = {}
    for label, values in [*(each for each in levels if each[0] not in frame), *frame.items()]:
        if not (parts := _LABEL.fullmatch(str(label).strip())):
            continue
        name = re.sub(r"\s+", "_", parts[1])
        # A repeated name stays recognisable, so that two heights are refused and two sigmas are not.
        name += " " * sum(each.rstrip() == name for each in variables)
        variables[name] = xr.Variable("_row", np.asarray(values), {"units": parts[2] or parts[3] or ""})
    crs = getattr(frame, "crs", None)  # of a GeoDataFrame
    system = {"crs": crs.to_wkt()} if crs is not None and hasattr(crs, "to_wkt") else {}
    return xr.Dataset(variables, attrs=frame.attrs | system)


def _numbers(name: object, variable: xr.Variable, rows: list[str]) -> Array:
    cells = np.broadcast_to(variable.values, len(rows))
    values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{rows[wrong[0]]} has {str(cells[wrong[0]])[:40]!r} under {name!r}, which needs a number. "
            "Mend or drop the row."
        )
    return values
