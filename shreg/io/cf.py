"""What CF and GMT ask of a file, beyond what a Dataset needs in memory."""

from __future__ import annotations

import numpy as np
import xarray as xr


def for_saving(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy with monotonic coordinates, the range of each map, and the grid's registration."""
    for axis in {"lat", "lon"} & set(dataset.indexes):
        steps = np.diff(dataset[axis])
        if not ((steps > 0).all() or (axis == "lat" and (steps < 0).all())):
            dataset = dataset.isel({axis: np.unique(dataset[axis], return_index=True)[1]})
    dataset = dataset.copy()
    for name in dataset.coords:
        dataset.variables[name].encoding["_FillValue"] = None
    if not {"lat", "lon"} <= set(dataset.indexes):
        return dataset
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        variable.attrs.pop("actual_range", None)
        if variable.dims[-2:] == ("lat", "lon") and variable.size and not variable.chunks:
            extremes = np.array([variable.min().values, variable.max().values], variable.dtype)
            if np.isfinite(extremes).all():
                variable.attrs["actual_range"] = extremes
    # GMT would put the cells' edges in the coordinates' actual_range, which CF forbids. Without it,
    # GMT finds them from node_offset.
    return dataset.assign_attrs(node_offset=np.int32(_cell_centres(dataset["lat"].to_numpy())))


def _cell_centres(lat: np.ndarray) -> bool:
    """Whether the rows are evenly spaced, and lie half a step off those that would meet the poles."""
    if len(lat) < 2:
        return False
    rows = (np.sort(lat) + 90) / (np.ptp(lat) / (len(lat) - 1))
    return bool(np.allclose(rows - np.floor(rows[0]), np.arange(len(lat)) + 0.5, rtol=0, atol=0.02))
