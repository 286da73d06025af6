"""Make shreg/pictures/coastlines.npz from Natural Earth's shapefile. Needs the package pyshp.

python data/make_coastlines.py ne_50m_coastline.shp
"""

import sys
from pathlib import Path

import numpy as np
import shapefile

UNIT = 0.005
"""Degrees, or 560 m: about 0.01 mm at the source's scale of 1:50 million."""

with shapefile.Reader(sys.argv[1]) as source:
    lines = [line for shape in source.shapes() for line in np.split(np.array(shape.points), shape.parts[1:])]
nodes = np.round(np.concatenate(lines) / UNIT).astype(np.int32)
np.savez_compressed(
    Path(__file__).resolve().parents[1] / "shreg" / "pictures" / "coastlines.npz",
    steps=np.diff(nodes, axis=0, prepend=0).T.astype(np.int32, order="C"),  # small numbers compress well
    lengths=np.array([len(line) for line in lines], np.int32),
    unit=UNIT,
)
