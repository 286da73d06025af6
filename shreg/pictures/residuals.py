"""Each survey's residuals, at its own places and with its own blunders."""

import re

import xarray as xr


def is_residual(name: str) -> bool:
    return bool(re.fullmatch(r"residual(_\d+)?", name))


def residual_alone(result: xr.Dataset, name: str) -> xr.Dataset:
    """With that one as `residual`, as if its survey had been the only one."""
    field = result[name]
    if "blunder_survey" in result:
        own = result["blunder_survey"].values == int(name.partition("_")[2] or 1)
        result = result.isel(blunder=own)
    dim = str(field.dims[0]) if field.ndim else ""
    if dim.startswith("lat_") and field.ndim == 2:
        field = field.rename(dict(zip(field.dims, ("lat", "lon"), strict=True)))
    elif dim.startswith("point") and f"{dim}_lat" in result:
        field = field.assign_coords(lat=result[f"{dim}_lat"].variable, lon=result[f"{dim}_lon"].variable)
    else:
        return result.assign(residual=field)
    blunders = {key: result[key].variable for key in ("blunder_lat", "blunder_lon") if key in result}
    return xr.Dataset({"residual": field, **blunders}, attrs=result.attrs)
