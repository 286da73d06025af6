"""Make shreg/sphere/surfaces.npz from the folder that holds Natural Earth's physical shapefiles.

python data/make_surfaces.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pyogrio
import shapely

STEP = 0.1
"""Degrees."""

LAKES = {
    "Superior": ["Lake Superior"],
    "Michigan–Huron": ["Lake Michigan", "Lake Huron"],  # joined by a strait, they have one level
    "Erie": ["Lake Erie"],
    "Ontario": ["Lake Ontario"],
    "Winnipeg": ["Lake Winnipeg"],
    "Great Bear": ["Great Bear Lake"],
    "Great Slave": ["Great Slave Lake"],
    "Victoria": ["Lake Victoria"],
    "Tanganyika": ["Lake Tanganyika"],
    "Malawi": ["Lake Malawi"],
    "Ladoga": ["Lake Ladoga"],
    "Balkhash": ["Lake Balkhash"],
    "Baikal": ["Lake Baikal"],
}
"""Those above 15,000 km², with Natural Earth's names for them. The Caspian and the Aral come first."""


def read(name: str, where: str | None = None) -> shapely.Geometry:
    shapes = pyogrio.raw.read(Path(sys.argv[1]) / f"{name}.shp", where=where)[2]
    return shapely.union_all(shapely.make_valid(shapely.from_wkb(shapes)))


def named(*names: str) -> shapely.Geometry:
    return read("ne_50m_lakes", " OR ".join(f"name = '{name}'" for name in names))


land = read("ne_50m_land")  # without the floating ice shelves
(caspian,) = (shapely.Polygon(hole) for part in shapely.get_parts(land) for hole in part.interiors)
# The Aral has dried up while it was being observed, so it is taken with the bed between its remnants.
lakes = {"Caspian": caspian, "Aral": named("North Aral Sea", "South Aral Sea").convex_hull}
lakes |= {lake: named(*names) for lake, names in LAKES.items()}

lat, lon = np.arange(90 - STEP / 2, -90, -STEP), (np.arange(STEP / 2, 360, STEP) + 180) % 360 - 180
surface = np.zeros((lat.size, lon.size), np.uint8)
for number, shape in enumerate([land, *lakes.values()], start=1):
    shapely.prepare(shape)
    surface[shapely.contains_xy(shape, lon, lat[:, None])] = number
np.savez_compressed(
    Path(__file__).resolve().parents[1] / "shreg" / "sphere" / "surfaces.npz",
    surface=surface,
    lakes=list(lakes),
)
