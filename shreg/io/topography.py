"""A grid of heights, from a file or from xarray."""

from typing import Any

import xarray as xr

from shreg.errors import InputError
from shreg.io.observations import is_path, open_observations
from shreg.surveys.reading.variables import candidates


def read_topography(source: Any) -> xr.DataArray | None:
    """A path, a DataArray or a Dataset of one grid. None stays None."""
    grid = open_observations(source) if is_path(source) else source
    if isinstance(grid, xr.Dataset):
        if len(names := candidates(grid)) != 1:
            raise InputError(f"The topography has the variables {names}. Give a grid of the heights alone.")
        grid = grid[names[0]]
    if grid is not None and not isinstance(grid, xr.DataArray):
        raise InputError(f"The topography must be a file or a DataArray, not {type(source).__name__}.")
    return grid
