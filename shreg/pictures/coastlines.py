"""The Earth's coastlines: Natural Earth's at 1:50 million, packed by data/make_coastlines.py."""

from functools import cache
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from shreg.pictures.frame import Frame
from shreg.pictures.projection import about
from shreg.sphere.arrays import Array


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
