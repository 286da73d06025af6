"""Maps of grids and of points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from shreg.errors import InputError
from shreg.pictures.coastlines import draw_coastlines
from shreg.pictures.colours import colour_style, draw_colour_bar
from shreg.pictures.frame import Frame
from shreg.pictures.graticule import NO_VALUE, draw_graticule
from shreg.pictures.labels import LITERAL, plain, title_of, unit_of
from shreg.pictures.mesh import mesh_of, nearest
from shreg.pictures.projection import about
from shreg.pictures.residuals import is_residual, residual_alone
from shreg.sphere.arrays import Array
from shreg.sphere.region import Region

MOST_POINTS, MOST_BLUNDERS = 60_000, 500
"""More marks would hide each other."""


def is_map(field: xr.DataArray) -> bool:
    """Over `lat` and `lon`, or over points that have them."""
    along = all(name in field.coords and field[name].dims == field.dims for name in ("lat", "lon"))
    return bool(field.size) and (_gridded(field) or (field.ndim == 1 and along))


def is_signed(name: str) -> bool:
    """Whether the map is of a field, and not of an error or a resolution."""
    return not name.endswith(("_std", "_rms")) and not name.startswith("local_") and name != "covered"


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
    if region is not None and not (np.isfinite(values) & covered).any():
        raise InputError(f"No data lie in the region {region}. Give W/E/S/N around them, or leave it out.")
    if name == "local_resolution":
        values, unit = values / 1e3, "km"
    elif name.startswith("water_height") and unit == "m":
        values, unit = values * 100, "cm"
    if name.endswith("_rms") and "norm" not in style:  # a log scale would be spent on the quiet oceans
        style = {"vmin": 0} | style

    trusted = np.where(covered, values, np.nan)
    style = colour_style(trusted, is_signed(name), style)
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
