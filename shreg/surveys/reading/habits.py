"""What pyshtools and Harmonica mean by their names and attributes, put into shreg's own terms."""

import re
import sys
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import body_of_mass
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import attribute, number, quoted
from shreg.surveys.reading.surface import surface_kind

_NOT_RADIAL = r"gravity \((theta|phi)\)|total gravity disturbance|gravity tensor component \(V(?!zz)\w\w\)"
"""The titles of pyshtools' other grids."""
_ICGEM_REFUSED = r"(gravity|gravitation)_(ell|earth)|gravity_(disturbance|anomaly_(cl|bg))|gravity_anomaly"
"""ICGEM's functionals that have the unit of a radial derivative, and are none."""


def is_pyshtools(data: object, *classes: str) -> bool:
    """Whether it is of one of these classes. pyshtools is slow to import, and whoever has one has done so."""
    module = sys.modules.get("pyshtools.shclasses")
    return any(isinstance(data, getattr(module, name, ())) for name in classes)


def as_xarray(data: Any) -> Any:
    """A grid object of pyshtools as xarray, and anything else as it is."""
    if not is_pyshtools(data, "SHGrid", "SHGravGrid", "SHGravTensor"):
        return data
    if getattr(data, "kind", "real") == "complex":
        raise InputError("This SHGrid is complex, but gravity is real. Give its real part, .to_real().")
    return data.to_xarray()


def from_pyshtools(data: xr.DataArray | xr.Dataset) -> bool:
    return {"nlat", "nlon", "lmax", "grid"} <= data.attrs.keys()


def stated_body(data: object) -> str:
    """By the attribute `body`, else by the attribute `gm`, else the Earth."""
    if isinstance(data, list | tuple) and data:
        return stated_body(data[0])
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return "earth"
    holders = [data, *(data.data_vars.values() if isinstance(data, xr.Dataset) else ())]
    named = (str(each.attrs["body"]) for each in holders if "body" in each.attrs)
    return next(named, None) or body_of_mass(number(data, "gm") or 0) or "earth"


def usual_variable(dataset: xr.Dataset, observable: str | None) -> str | None:
    """The radial one among the grids that pyshtools saves together."""
    wanted = ("potential",) if observable == "potential" else ("radial", "vzz")
    return next((name for name in wanted if from_pyshtools(dataset) and name in dataset), None)


def translated(data: xr.DataArray) -> xr.DataArray:
    """With the `radius` or `height`, `sign` and `spin` that its maker's metadata imply."""
    if from_pyshtools(data):
        return _pyshtools(data)
    if functional := attribute(data, "functional").partition(" ")[0]:
        return _harmonica(data, functional)
    return data


def _pyshtools(data: xr.DataArray) -> xr.DataArray:
    title = attribute(data, "title")
    if re.fullmatch(_NOT_RADIAL, title):
        raise InputError(
            f"{quoted(data)} is pyshtools' {title}, which is no radial derivative. "
            "Use --variable radial, potential or vzz."
        )
    if title == "gravity (radial)":
        data = data.assign_attrs(sign=-1)
    if title in ("gravity (radial)", "gravitational potential") and "omega" in data.attrs:
        data = data.assign_attrs(spin=number(data, "omega") or 0.0)
    a, f, name = number(data, "a"), number(data, "f"), horizontal_names(data.coords.variables)[0]
    if (
        a is None
        or f is None
        or name is None
        or any(map(surface_kind, data.coords, data.coords.variables.values()))
    ):
        return data
    # Its ellipsoid is sampled at geocentric latitudes.
    lat = np.radians(data[name].values.astype(float))
    radius = a / np.hypot(np.cos(lat), np.sin(lat) / (1 - f))
    return data.assign_coords(radius=(data[name].dims, radius, {"units": "m"}))


def _harmonica(data: xr.DataArray, functional: str) -> xr.DataArray:
    """It copies the header of an ICGEM grid into the attributes."""
    if re.fullmatch(_ICGEM_REFUSED, functional):
        raise InputError(
            f"{quoted(data)} is ICGEM's {functional}, which is no radial derivative. Order "
            "second_r_derivative, gravity_disturbance_sa, gravity_anomaly_sa or potential_ell."
        )
    if "height_over_ell" not in data.coords:
        return data
    height = data["height_over_ell"].variable
    return data.drop_vars("height_over_ell").assign_coords(height=(height.dims, height.data, {"units": "m"}))
