"""Maps of grids and of points."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from shreg.errors import InputError
from shreg.pictures import projection
from shreg.pictures.colours import colour_scale, draw_colour_bar
from shreg.pictures.graticule import draw_graticule
from shreg.pictures.labels import LITERAL, plain, title_of, unit_of
from shreg.pictures.projection import about, project
from shreg.sphere.arrays import Array

MOST_ROWS, MOST_COLUMNS, MOST_POINTS, MOST_BLUNDERS = 451, 901, 60_000, 500
"""A map is some 900 pixels wide, so more cells would not show, and more marks would hide each other."""


def draw_map(
    result: xr.Dataset,
    name: str,
    ax: Axes,
    central_longitude: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> None:
    """A variable over `lat` and `lon`, or over `point`."""
    if ax.name != "rectilinear":
        raise InputError(f"A map brings its own projection, but these axes have '{ax.name}'. Use plain axes.")
    field = result[name]
    gridded = set(field.dims) == {"lat", "lon"}
    if not field.size or not (gridded or field.dims == ("point",)):
        raise InputError(f"'{name}' has the sizes {dict(field.sizes)}, so it is no map. Select more of it.")
    unit, title = unit_of(field), title_of(field)
    region = projection.middle_of_region(field["lon"].values) if gridded else None
    centre = (region or 0.0) if central_longitude is None else central_longitude
    if gridded:
        lat, lon, values = _mesh(field, centre)
    else:
        lat, lon, values = _points(result, field, centre)
        title += f" ({values.size:,} of {field.size:,} points)" if values.size < field.size else ""
    if name == "local_resolution":
        values, unit = values / 1e3, "km"

    signed = not name.endswith("_std") and not name.startswith("local_")
    style = {"cmap": "RdBu_r" if signed else "viridis", "rasterized": True} | style
    if "norm" not in style:
        style["norm"] = colour_scale(values, signed, style.pop("vmin", None), style.pop("vmax", None))
    x, y = project(lat, lon)
    drawn: ScalarMappable
    if gridded:
        drawn = ax.pcolormesh(x, y, np.ma.masked_invalid(values), **style)
    else:
        size = float(np.clip(6e4 / values.size, 1.5, 40))
        style = {"s": size, "linewidths": 0} | style
        drawn = ax.scatter(x, y, c=values, **style)
    draw_graticule(ax, centre, (lat, lon) if region is not None else None)
    if name == "residual" and "blunder_lat" in result:
        _mark_blunders(result, ax, centre)
    ax.set_title(plain(title), **LITERAL)
    if colorbar:
        draw_colour_bar(ax, drawn, values, unit)


def _mesh(field: xr.DataArray, centre: float) -> tuple[Array, Array, Array]:
    """The edges' latitudes and longitudes, and the values between them."""
    rows = projection.rows(field["lat"].values, MOST_ROWS)
    columns = projection.columns(field["lon"].values, centre, MOST_COLUMNS)
    values = field.transpose("lat", "lon").values[np.ix_(rows.source, columns.source)]
    covered = (rows.source[:, None] >= 0) & (columns.source >= 0)
    return rows.edges[:, None], columns.edges, np.where(covered, values, np.nan)


def _points(result: xr.Dataset, field: xr.DataArray, centre: float) -> tuple[Array, Array, Array]:
    # At random, since every n-th point of an orbit can fall on the same few latitudes.
    kept = np.random.default_rng(0).choice(field.size, min(field.size, MOST_POINTS), replace=False)
    prefix = "point_" if field.name == "residual" else ""
    lat, lon = (result[prefix + axis].values[kept] for axis in ("lat", "lon"))
    return lat, about(lon, centre), field.values[kept]


def _mark_blunders(result: xr.Dataset, ax: Axes, centre: float) -> None:
    lat, lon = result["blunder_lat"].values, result["blunder_lon"].values
    if not (count := int(np.isfinite(lat).sum())):  # a stack pads its lists with NaN
        return
    label = (
        f"blunders ({count:,})"
        if count <= MOST_BLUNDERS
        else f"largest {MOST_BLUNDERS} of {count:,} blunders"
    )
    x, y = project(lat[:count][:MOST_BLUNDERS], about(lon[:count][:MOST_BLUNDERS], centre))
    ax.plot(x, y, "o", color="black", markerfacecolor="none", markersize=6, label=label)
    ax.legend(loc="upper right", fontsize="x-small", borderaxespad=0)
