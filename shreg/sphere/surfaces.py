"""Where the Earth has land, sea and large lakes, after Natural Earth.

Grounded ice is land and floating ice is sea. Lakes below 15,000 km² count as land.
"""

from importlib.resources import files

import numpy as np
from scipy import sparse

from shreg.sphere.arrays import Array
from shreg.sphere.grids import Grid

LAND = 1
"""In the mask. The sea is 0, and the lakes follow."""

FLATTENING = 1 / 298.257223563
"""Of WGS84, on which the mask's latitudes are geodetic."""


def lake_names() -> list[str]:
    """In the order of `surface_shares`."""
    return _stored("lakes").tolist()


def surface_shares(grid: Grid) -> tuple[Array, Array]:
    """The share of the cell round each node that is land [ring, column], and each lake [lake, ring, column].

    The sea is the rest. A cell's area is its node's weight, so `grid.mean` of a share is that surface's
    share of the sphere. The grid's latitudes are geocentric, as those of Stokes coefficients are.
    """
    surface = _stored("surface")  # cells, from the north pole and from Greenwich eastward
    rows, columns = surface.shape
    geodetic = np.linspace(0, np.pi, rows + 1)
    colatitude = np.arctan2(np.sin(geodetic), (1 - FLATTENING) ** 2 * np.cos(geodetic))
    down, along = cell_overlaps(grid, colatitude, np.linspace(0, 2 * np.pi, columns + 1))

    def share(number: int) -> Array:
        inside = surface == number
        met = np.flatnonzero(inside.any(axis=1))
        return np.minimum((along @ (down[:, met] @ inside[met]).T).T, 1)

    return share(LAND), np.array([share(number) for number in range(LAND + 1, surface.max() + 1)])


def cell_overlaps(
    grid: Grid, colatitude: Array, longitude: Array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """[ring, row] and [column, column]: the share of the grid's cells that cells with these edges cover.

    The edges are in radians, and increase.
    """
    down = _overlaps(np.append(0, np.cumsum(grid.weights)), (1 - np.cos(colatitude)) / 2)
    edges, turns = (np.arange(grid.columns + 1) - 0.5) / grid.columns, longitude / (2 * np.pi)
    laps = range(int(np.floor(turns[0])), int(np.floor(turns[-1] - edges[0])) + 1)
    return down, sum(_overlaps(edges + lap, turns) for lap in laps)


def _stored(name: str) -> Array:
    with files("shreg.sphere").joinpath("surfaces.npz").open("rb") as file, np.load(file) as packed:
        return packed[name]


def _overlaps(cells: Array, pieces: Array) -> sparse.csr_array:
    """[cell, piece]: the share of each cell that each piece covers, from the increasing edges of both."""
    common = np.minimum.outer(cells[1:], pieces[1:]) - np.maximum.outer(cells[:-1], pieces[:-1])
    return sparse.csr_array(np.maximum(common, 0) / np.diff(cells)[:, None])
