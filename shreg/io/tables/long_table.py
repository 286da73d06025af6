"""Tables of any length: in memory if they are short or form a grid, and otherwise on disk."""

from collections import deque
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.io.tables.rows import Layout, joined, require_rows, row_chunks
from shreg.io.tables.spool import spooled
from shreg.sphere.arrays import Array
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.gridding import LEAST_FILLED, SAME, as_grid

ROWS_IN_MEMORY = 2_000_000
"""16 MB a column, and several times that while gridding. A longer table goes to a temporary file."""
PART = 1_000_000
"""Values of a column that are looked at together: 8 MB, whatever the length of the table."""


def read_variables(path: Path, layout: Layout) -> list[xr.Variable]:
    """Each used column over the dimension 'point'."""
    chunks, width = row_chunks(path, layout), len(layout.used)
    held: deque[tuple[Array, float]] = deque()
    count = 0
    for rows, share in chunks:
        held.append((rows, share))
        count += len(rows)
        require_rows(min(count / share, ROWS_IN_MEMORY), width)
        if count > ROWS_IN_MEMORY:
            break
    first = (held.popleft() for _ in range(len(held)))
    if count > ROWS_IN_MEMORY:
        return spooled(chain(first, chunks), width)
    return [xr.Variable("point", column) for column in joined(first, width)]


def parts(column: xr.Variable) -> Iterator[Array]:
    """The values, without holding them all."""
    return (column[start : start + PART].values for start in range(0, column.size, PART))


def gridded(table: xr.Dataset) -> xr.Dataset:
    """`as_grid` for a table that may be on disk, where it stays unless it is a grid."""
    count = table.sizes["point"]
    if count <= ROWS_IN_MEMORY:
        return as_grid(table)
    lat, lon = horizontal_names(table.variables)
    if lat is None or lon is None:
        return table
    # A few √n scattered points already span more nodes than a grid of n points has.
    if _distinct(table.variables[lat]) * _distinct(table.variables[lon]) * LEAST_FILLED > count:
        return table
    require_rows(count, len(table.variables))
    grid = as_grid(table.compute())
    return table.assign_attrs(grid.attrs) if "point" in grid.dims else grid


def _distinct(column: xr.Variable) -> int:
    """How many different values there are among 8√n random ones."""
    random, share = np.random.default_rng(0), 8 / np.sqrt(column.size)
    picked = [random.choice(part, int(np.ceil(share * part.size))) for part in parts(column)]
    return 1 + int(np.count_nonzero(np.diff(np.sort(np.concatenate(picked))) > SAME))
