"""What surrounds a map: the globe's outline, the parallels and the meridians."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from shreg.pictures.projection import about, project
from shreg.sphere.arrays import Array


def _outline() -> tuple[Array, Array]:
    lat = np.linspace(-90, 90, 91)
    return project(np.concatenate([lat, -lat, [-90]]), np.repeat([180, -180, 180], [91, 91, 1]))


def draw_graticule(ax: Axes, centre: float, region: tuple[Array, Array] | None) -> None:
    """The graticule and its labels, over the globe or over the edges of a region's mesh."""
    lat, lon = region or (np.array([-90.0, 90.0]), np.array([-180.0, 180.0]))
    south, north, west, east = lat.min(), lat.max(), lon.min(), lon.max()
    along = np.linspace(south, north, 91)
    x, y = project(along[:, None], [west, east])
    room = np.ptp(x[0]) / max(np.ptp(x), 2 * np.ptp(y))  # the southern edge's share of the picture's width
    parallels = _round(south, north, 6)
    meridians = _round(west + centre, east + centre, float(np.clip(12 * room, 1, 6)))
    lines = [project(each, [west, east]) for each in parallels]
    lines += [project(along, each - centre) for each in meridians]
    segments = [np.column_stack(line) for line in lines]
    ax.add_collection(LineCollection(segments, colors="black", linewidths=0.4, alpha=0.25))
    ax.fill(*_outline(), color="0.85", linewidth=0, zorder=0)
    ax.plot(*_outline(), color="0.3", linewidth=0.7)

    small: dict[str, Any] = {"fontsize": "x-small", "color": "0.3", "textcoords": "offset points"}
    for each in parallels:
        shift = (-4 - abs(each) / 20, 0)
        ax.annotate(_degrees(each, "NS"), _place(each, west), shift, ha="right", va="center", **small)
    for each in meridians:
        text = _degrees(float(about(each, 0)), "EW")
        ax.annotate(text, _place(south, each - centre), (0, -3), ha="center", va="top", **small)

    margin_x, margin_y = 0.01 * np.ptp(x), 0.01 * np.ptp(y)
    ax.set(xlim=(x.min() - margin_x, x.max() + margin_x), ylim=(y.min() - margin_y, y.max() + margin_y))
    ax.set_aspect("equal")
    ax.set_axis_off()


def _place(lat: float, lon: float) -> tuple[float, float]:
    x, y = project(lat, lon)
    return float(x), float(y)


def _round(low: float, high: float, most: float) -> Array:
    """Round angles strictly between two, which they divide into about `most` steps or fewer."""
    step = next(
        (step for step in (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60) if high - low <= most * step + 1e-6), 90
    )
    return step * np.arange(np.floor(low / step) + 1, np.ceil(high / step))


def _degrees(angle: float, sides: str) -> str:
    return f"{abs(angle):g}°" + ("" if abs(angle) in (0, 180) else sides[int(angle < 0)])
