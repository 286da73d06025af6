"""What CF and GMT ask of a file, beyond what a Dataset needs in memory."""

import numpy as np
import pandas as pd
import xarray as xr

_POINTERS = ("bounds", "climatology", "ancillary_variables", "formula_terms", "grid_mapping", "cell_measures")
"""The attributes by which CF names other variables."""


def for_saving(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy with monotonic coordinates, the range of each map, and the grid's registration."""
    for axis in {"lat", "lon"} & set(dataset.indexes):
        steps = np.diff(dataset[axis])
        if not ((steps > 0).all() or (axis == "lat" and (steps < 0).all())):
            dataset = dataset.isel({axis: np.unique(dataset[axis], return_index=True)[1]})
            dataset = _in_one_piece(dataset) if axis == "lon" else dataset
    dataset = with_plain_coordinates(dataset)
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


def with_plain_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy whose further coordinates, such as a stack's, have CF's types and a name."""
    dataset = without_loose_ends(dataset)
    for name, each in list(dataset.coords.items()):
        values, attrs, encoding = each.to_index() if name in dataset.indexes else None, dict(each.attrs), {}
        if isinstance(values, pd.PeriodIndex):
            each = xr.DataArray(values.to_timestamp().values, dims=each.dims)
        if each.dtype.kind in "Mm":
            attrs.setdefault("standard_name" if each.dtype.kind == "M" else "long_name", "time")
            encoding = {"dtype": "float64"}
        elif each.dtype == np.int64 and np.array_equal(each.values, each.values.astype(np.int32)):
            encoding = {"dtype": "int32"}
        if not {"standard_name", "long_name"} & attrs.keys():
            attrs["long_name"] = str(name)
        if encoding or attrs != each.attrs:
            dataset.coords[name] = xr.Variable(each.dims, each.values, attrs, each.encoding | encoding)
    return dataset


def without_loose_ends(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy in which no attribute names a variable that was left behind with the input."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        for held in (variable.attrs, variable.encoding):
            for key in held.keys() & _POINTERS:
                names = [word for word in str(held[key]).split() if not word.endswith(":")]
                if not all(name in dataset.variables for name in names):
                    del held[key]
    return dataset


def with_warning_as_variable(result: xr.Dataset) -> xr.Dataset:
    """A stack's warnings are computed and written with its slices, as a variable.

    Only `noise` names them as a coordinate: enough for xarray, and the maps stay plain for CDO and GMT.
    """
    if "warning" not in result.coords:
        return result
    result = result.reset_coords("warning").copy()
    for variable in result.variables.values():
        variable.encoding.pop("coordinates", None)
    if "noise" in result:
        others = [str(name) for name in result["noise"].coords if name not in result.dims]
        result.variables["noise"].attrs["coordinates"] = " ".join([*others, "warning"])
    return result


def _in_one_piece(dataset: xr.Dataset) -> xr.Dataset:
    """Sorted longitudes of a region that spans the date line go on past it."""
    lon = dataset["lon"]
    steps = np.diff(lon, append=lon[0] + 360)
    if steps.max() < 1.5 * np.median(steps) or steps.argmax() == len(steps) - 1:
        return dataset
    turn = 360 * (np.arange(lon.size) <= steps.argmax())
    moved = {
        name: dataset[name].variable.copy(data=dataset[name].values + turn)
        for name in ("lon", "exact_lon")
        if name in dataset.variables
    }
    return dataset.assign(moved).sortby("lon")


def _cell_centres(lat: np.ndarray) -> bool:
    """Whether the rows are evenly spaced, and lie half a step off those that would meet the poles."""
    if len(lat) < 2:
        return False
    rows = (np.sort(lat) + 90) / (np.ptp(lat) / (len(lat) - 1))
    return bool(np.allclose(rows - np.floor(rows[0]), np.arange(len(lat)) + 0.5, rtol=0, atol=0.02))
