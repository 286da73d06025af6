"""What is drawn over and around a map: its outline, parallels, meridians and coastlines."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from shreg.pictures.projection import Frame, about
from shreg.sphere.arrays import Array

NO_VALUE = "0.85"
_SMALL: dict[str, Any] = {"fontsize": "small", "color": "0.2", "textcoords": "offset points"}
_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60)


def draw_graticule(ax: Axes, frame: Frame) -> Patch:
    """The graticule and its labels. Returns the outline, for others to be clipped to."""
    outline = frame.outline()
    size = np.ptp(outline, axis=0)
    lat, lon = np.linspace(frame.south, frame.north, 91), np.linspace(-0.5, 0.5, 181) * frame.width
    # Meridians are named along the southern edge, unless they crowd there.
    lower, upper = (np.ptp(frame.project(each, lon)[0]) for each in lat[[0, -1]])
    edge, inner = (lat[0], lat[1]) if lower > 0.4 * upper else (lat[-1], lat[-2])
    extent = max(size[0], 1.9 * size[1])  # the picture's width, of which a tall map fills only a part
    room = (lower if edge == lat[0] else upper) / extent
    meridians = _round(frame.centre + lon[0], frame.centre + lon[-1], float(np.clip(11 * room, 2, 7)))
    if frame.is_cap:
        meridians = np.arange(-180.0, 180, 30)
    elif room < 0.12:  # too narrow for two names
        meridians = meridians[len(meridians) // 2 :][:1]
    parallels = _round(frame.south, frame.north, 4 if frame.is_cap else max(2, min(6, 16 * size[1] / extent)))
    parallels = parallels[abs(parallels) < 90]
    if frame.is_cap:  # whose rim carries the meridians' names
        parallels = parallels[parallels != edge]

    lines = [frame.project(each, lon) for each in parallels]
    lines += [frame.project(lat, each - frame.centre) for each in meridians]
    segments = [np.column_stack(line) for line in lines]
    ax.add_collection(LineCollection(segments, colors="black", linewidths=0.4, alpha=0.25))
    (ground,) = ax.fill(*outline.T, color=NO_VALUE, linewidth=0, zorder=0)
    ax.plot(*outline.T, color="0.2", linewidth=0.8)

    for each in meridians:
        east = each - frame.centre
        _label(ax, _degrees(float(about(each, 0)), "EW"), frame.project([edge, inner], east), frame.is_conic)
    for each in parallels:
        if frame.is_cap:
            box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
            x, y = map(float, frame.project(each, -165))
            ax.annotate(_degrees(each, "NS"), (x, y), (0, 0), ha="center", va="center", bbox=box, **_SMALL)
        else:
            xs, ys = frame.project([each - 1e-3, min(each + 1e-3, 90)], lon[0])
            dx, dy = np.diff(xs)[0], np.diff(ys)[0]
            _label(ax, _degrees(each, "NS"), (xs[0] + np.array([0, dy]), ys[0] - np.array([0, dx])), True)

    low, high = outline.min(axis=0) - 0.01 * size, outline.max(axis=0) + 0.01 * size
    headroom = (
        0.045 * extent * (edge == lat[-1] or (frame.is_conic and frame.width > 120))
    )  # for labels under the title
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1] + headroom), aspect="equal")
    ax.set_axis_off()
    return ground


def _label(ax: Axes, text: str, places: tuple[Array, Array], any_side: bool) -> None:
    """Outside the frame at the first of two places, on the side away from the second."""
    (x, inner_x), (y, inner_y) = places
    away = np.array([x - inner_x if any_side else 0, y - inner_y])
    away /= np.hypot(*away) or 1
    across, up = (int(np.sign(each)) * (abs(each) > 0.45) for each in away)
    align: dict[str, Any] = {"ha": ("center", "left", "right")[across], "va": ("center", "bottom", "top")[up]}
    ax.annotate(text, (x, y), tuple(4 * away), annotation_clip=False, **(_SMALL | align))


def _round(low: float, high: float, most: float) -> Array:
    """Round angles from one to another, which they divide into about `most` steps or fewer."""
    step = next((step for step in _STEPS if high - low <= most * step + 1e-6), 90)
    # The two edges of a whole ring need no names.
    slack = -1e-6 if high - low == 360 else 1e-6
    return step * np.arange(np.ceil(low / step - slack), np.floor(high / step + slack) + 1)


def _degrees(angle: float, sides: str) -> str:
    angle = round(angle, 6)
    return f"{abs(angle):g}°" + ("" if abs(angle) in (0, 180) else sides[int(angle < 0)])


@cache
def coastlines() -> tuple[Array, Array]:
    """Latitudes and longitudes, with NaN between one line and the next."""
    with files("shreg.pictures").joinpath("coastlines.npz").open("rb") as file, np.load(file) as packed:
        nodes = packed["steps"].cumsum(axis=1) * packed["unit"]
        lon, lat = np.insert(nodes, packed["lengths"].cumsum(), np.nan, axis=1)
    return lat, lon


def draw_coastlines(ax: Axes, frame: Frame, outline: Patch) -> None:
    """Only those in the frame, so that a region's PDF stays small."""
    lat, lon = coastlines()
    inside = frame.holds(lat, lon)
    near = inside | np.roll(inside, 1) | np.roll(inside, -1)
    lat, lon = np.where(near, lat, np.nan), about(lon, frame.centre)
    seams = np.flatnonzero(np.abs(np.diff(lon)) > 180) + 1
    x, y = frame.project(np.insert(lat, seams, np.nan), np.insert(lon, seams, np.nan))
    width = 0.35 if frame.width * (frame.north - frame.south) > 120**2 else 0.6
    (line,) = ax.plot(x, y, color="0.1", linewidth=width, label="_coastlines")
    line.set_clip_path(outline)
