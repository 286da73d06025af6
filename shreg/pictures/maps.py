"""Maps of grids, of points and of residuals.

Fields come from the coefficients, so they are smooth at any zoom. Errors and evaluated grids are
interpolated. Residuals, and grids with gaps, show their cells.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from scipy.interpolate import CubicSpline, PchipInterpolator

from shreg.errors import InputError, recorded_warnings
from shreg.pictures import projection
from shreg.pictures.graticule import NO_VALUE, draw_coastlines, draw_graticule
from shreg.pictures.projection import Frame, about
from shreg.pictures.style import (
    LITERAL,
    SEASONS,
    YEAR,
    colour_style,
    draw_colour_bar,
    plain,
    size_scale,
    title_of,
    trend_scale,
    unit_of,
)
from shreg.results.conversions import is_result
from shreg.results.evaluation import evaluate, quantities
from shreg.sphere.arrays import Array
from shreg.sphere.region import Region

MOST_ROWS, MOST_COLUMNS = 451, 901
"""A map is some 900 pixels wide, so more cells would not show."""
MOST_POINTS, MOST_BLUNDERS = 60_000, 500
"""More marks would hide each other."""
PHASE = "water_height_phase"
SIGNIFICANT = 2
"""Standard errors that an amplitude must exceed for its phase to be shown. Noise alone exceeds one at 61%."""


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
    if name == PHASE:
        values = _phase(data, north, east)
    elif _follows_coefficients(data, field):
        values = _evaluated(data, name, north, east)
        if "covered" in data:  # which says where to trust them
            return Mesh(lat, lon, values)
    else:
        # A trend steps at the coast, where a spline would ring.
        values = _interpolated(field, north, east, signed and not name.endswith("_trend"))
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


def _phase(data: xr.Dataset, lat: Array, lon: Array) -> Array:
    """Interpolated as a wave, so that June does not lie between December and January."""
    angle = data[PHASE].transpose("lat", "lon") * (2 * np.pi / YEAR)
    sine, cosine = (
        _interpolated(angle.copy(data=wave(angle.values)), lat, lon, False) for wave in (np.sin, np.cos)
    )
    days = np.arctan2(sine, cosine) * YEAR / (2 * np.pi) % YEAR
    if {"water_height_amplitude", "water_height_amplitude_std"} <= data.keys():
        excess = data["water_height_amplitude"] - SIGNIFICANT * data["water_height_amplitude_std"]
        days[_interpolated(excess.transpose("lat", "lon").fillna(0), lat, lon, False) <= 0] = np.nan
    return days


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


def is_map(field: xr.DataArray) -> bool:
    """Over `lat` and `lon`, or over points that have them."""
    along = all(name in field.coords and field[name].dims == field.dims for name in ("lat", "lon"))
    return bool(field.size) and (_gridded(field) or (field.ndim == 1 and along))


def is_signed(name: str) -> bool:
    """Whether the map is of a field, and not of an error, a size or a date."""
    sizes = ("_std", "_rms", "_amplitude", "_phase")
    return not name.endswith(sizes) and not name.startswith("local_") and name != "covered"


def own_frame(data: xr.Dataset) -> Frame:
    """Around the part of the maps that the data cover."""
    lat, lon = data["lat"], data["lon"]
    if "covered" in data and _gridded(covered := data["covered"] > 0) and covered.any():
        rows, columns = covered.any("lon").values, covered.any("lat").values
        return Frame.around(lat.values[rows], lon.values[columns])
    return Frame.around(lat.values.ravel(), lon.values.ravel(), lat.dims != lon.dims)


def draw_map(
    data: xr.Dataset,
    name: str,
    ax: Axes,
    region: str | Sequence[float] | None = None,
    central_longitude: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> None:
    """A variable over `lat` and `lon`, or over points."""
    if ax.name != "rectilinear":
        raise InputError(f"A map brings its own projection, but these axes have '{ax.name}'. Use plain axes.")
    if is_residual(name):
        data, name = residual_alone(data, name), "residual"
    field = data[name]
    if not is_map(field):
        raise InputError(f"'{name}' has the sizes {dict(field.sizes)}, so it is no map. Select more of it.")
    frame = _frame(data, region, central_longitude)
    unit, title, covered = unit_of(field), title_of(field), np.array(True)
    if _gridded(field):
        mesh = mesh_of(data, name, frame, is_signed(name))
        lat, lon, values = mesh.lat[:, None], mesh.lon, mesh.values
        if "covered" in data and name not in ("covered", "residual"):
            north, east = mesh.middles
            covered = nearest(data["covered"], north, east + frame.centre) > 0
    else:
        lat, lon, values, count = _points(field, frame)
        title += f" ({values.size:,} of {count:,} points)" if values.size < count else ""
    if region is not None and name != PHASE and not (np.isfinite(values) & covered).any():
        raise InputError(f"No data lie in the region {region}. Give W/E/S/N around them, or leave it out.")
    if name == "local_resolution":
        values, unit = values / 1e3, "km"
    elif name.startswith("water_height") and re.match(r"m\b", unit):
        values, unit = values * 100, "cm" if unit == "m" else "cm a year"
    elif name.startswith("displacement") and unit == "m":
        values, unit = values * 1e3, "mm"

    trusted = np.where(covered, values, np.nan)
    style = colour_style(trusted, is_signed(name), _own_style(name, trusted, style) | style)
    x, y = frame.project(lat, lon)
    drawn: ScalarMappable
    if _gridded(field):
        drawn = ax.pcolormesh(x, y, np.ma.masked_invalid(values), **style)
    else:
        size = float(np.clip(6e4 / values.size, 1.5, 40))
        style = {"s": size, "linewidths": 0} | style
        drawn = ax.scatter(x, y, c=values, **style)
    if not covered.all():
        veil = np.pad(~covered, (0, 1), mode="edge").astype(float)
        ax.contourf(x, y, veil, [0.5, 1.5], colors=[NO_VALUE], alpha=0.85)
    outline = draw_graticule(ax, frame)
    if field.attrs.get("body", data.attrs.get("body")) == "earth":
        draw_coastlines(ax, frame, outline)
    if name == "residual" and "blunder_lat" in data:
        _mark_blunders(data, ax, frame)
    ax.set_title(plain(title), **LITERAL)
    if colorbar:
        draw_colour_bar(ax, drawn, trusted, unit)


def _own_style(name: str, values: Array, given: dict[str, Any]) -> dict[str, Any]:
    """What suits a kind of map. The user's scale comes first."""
    if "norm" in given:
        return {}
    if name == PHASE:
        return {"cmap": SEASONS, "vmin": 0, "vmax": YEAR}
    limited = given.keys() & {"vmin", "vmax"}
    if name.endswith(("_rms", "_amplitude")):
        return {"vmin": 0} if limited else {"norm": size_scale(values)}
    if name.endswith("_trend") and not limited:
        return {"norm": trend_scale(values)}
    return {}


def _gridded(field: xr.DataArray) -> bool:
    return set(field.dims) == {"lat", "lon"} <= set(field.coords)


def _frame(data: xr.Dataset, region: str | Sequence[float] | None, centre: float | None) -> Frame:
    """Only a whole ring can turn: any other frame has its own middle."""
    if region is None:
        frame = own_frame(data)
    else:
        box = Region.parse(region)
        frame = Frame.between(box.west, box.east, box.south, box.north)
        if frame.width == 360 and not frame.is_cap:
            frame = replace(frame, centre=box.west + 180)
    return replace(frame, centre=centre) if centre is not None and frame.width == 360 else frame


def _points(field: xr.DataArray, frame: Frame) -> tuple[Array, Array, Array, int]:
    """Some of those in the frame, and how many it holds."""
    lat, lon = field["lat"].values, field["lon"].values
    inside = np.flatnonzero(frame.holds(lat, lon))
    # At random, since every n-th point of an orbit can fall on the same few latitudes.
    kept = np.random.default_rng(0).choice(inside, min(inside.size, MOST_POINTS), replace=False)
    return lat[kept], about(lon[kept], frame.centre), field.values[kept], inside.size


def _mark_blunders(result: xr.Dataset, ax: Axes, frame: Frame) -> None:
    lat, lon = result["blunder_lat"].values, result["blunder_lon"].values
    inside = np.flatnonzero(frame.holds(lat, lon))  # which the NaN that pad a stack's lists are not
    if not (count := inside.size):
        return
    label = (
        f"blunders ({count:,})"
        if count <= MOST_BLUNDERS
        else f"largest {MOST_BLUNDERS} of {count:,} blunders"
    )
    x, y = frame.project(lat[inside[:MOST_BLUNDERS]], about(lon[inside[:MOST_BLUNDERS]], frame.centre))
    ax.plot(x, y, "o", color="black", markerfacecolor="none", markersize=6, label=label)
    ax.legend(loc="upper right", fontsize="x-small", borderaxespad=0)


def is_residual(name: str) -> bool:
    return bool(re.fullmatch(r"residual(_\d+)?", name))


def residual_alone(result: xr.Dataset, name: str) -> xr.Dataset:
    """With that one as `residual`, as if its survey had been the only one."""
    field = result[name]
    if "blunder_survey" in result:
        own = result["blunder_survey"].values == int(name.partition("_")[2] or 1)
        result = result.isel(blunder=own)
    dim = str(field.dims[0]) if field.ndim else ""
    if dim.startswith("lat_") and field.ndim == 2:
        field = field.rename(dict(zip(field.dims, ("lat", "lon"), strict=True)))
    elif dim.startswith("point") and f"{dim}_lat" in result:
        field = field.assign_coords(lat=result[f"{dim}_lat"].variable, lon=result[f"{dim}_lon"].variable)
    else:
        return result.assign(residual=field)
    blunders = {key: result[key].variable for key in ("blunder_lat", "blunder_lon") if key in result}
    return xr.Dataset({"residual": field, **blunders}, attrs=result.attrs)
