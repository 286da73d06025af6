"""What pyshtools, Harmonica and results mean by their names and attributes, put into shreg's own terms."""

import re
import sys
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import body_of_mass
from shreg.surveys.reading import icgem
from shreg.surveys.reading.components import is_horizontal, named_axes
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import attribute, number, quoted
from shreg.surveys.reading.surface import surface_kind

_ICGEM = r"(gravity|gravitation|potential)_\w+|second_r_derivative"
"""How ICGEM's functionals are named, of those that have the unit of an observable."""
SAME_SKEW = 1e-5
"""Of a range's middle over its width. Single precision keeps it this well, and an edit does not."""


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
    """By ICGEM's GM, else by the attribute `body`, else by the attribute `gm`, else the Earth."""
    if isinstance(data, list | tuple) and data:
        return stated_body(data[0])
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return "earth"
    holders = [data, *(data.data_vars.values() if isinstance(data, xr.Dataset) else ())]
    named = (str(each.attrs["body"]) for each in holders if "body" in each.attrs)
    of_icgem = body_of_mass(_header_number(data, "gmrefpot")) if "gmrefpot" in data.attrs else None
    return of_icgem or next(named, None) or body_of_mass(number(data, "gm") or 0) or "earth"


def usual_variable(dataset: xr.Dataset, observable: str | None) -> str | None:
    """The radial one among the grids that pyshtools saves together."""
    wanted = ("potential",) if observable == "potential" else ("radial", "vzz")
    return next((name for name in wanted if from_pyshtools(dataset) and name in dataset), None)


def translated(data: xr.DataArray) -> xr.DataArray:
    """With the `radius` or `height`, `sign` and `spin` that its maker's metadata imply."""
    if from_pyshtools(data):
        return _pyshtools(data)
    functional = attribute(data, "functional").partition(" ")[0]
    if re.fullmatch(_ICGEM, functional) or (functional and "gmrefpot" in data.attrs):
        return _harmonica(data, functional)
    if attribute(data, "surface") in ("ellipsoid", "sphere") and not _has_level(data):
        return _own_map(data)
    return data


def _has_level(data: xr.DataArray) -> bool:
    return any(map(surface_kind, data.coords, data.coords.variables.values()))


def _own_map(data: xr.DataArray) -> xr.DataArray:
    """A map of a result lies on the surface that it names."""
    if (radius := number(data, "reference_radius")) is None:
        return data
    level, metres = ("radius", radius) if attribute(data, "surface") == "sphere" else ("height", 0.0)
    return data.assign_coords({level: ((), metres, {"units": "m"})})


def _pyshtools(data: xr.DataArray) -> xr.DataArray:
    title = attribute(data, "title")
    if title == "total gravity disturbance":
        raise InputError(
            f"{quoted(data)} is pyshtools' {title}, which is no derivative of the potential. "
            "Use --variable radial, theta, phi or potential."
        )
    if title == "gravity (radial)" and "sign" not in data.attrs:
        data = data.assign_attrs(_radial_sign(data))
    if title.startswith(("gravity (", "gravitational potential")) and "omega" in data.attrs:
        data = data.assign_attrs(spin=number(data, "omega") or 0.0)
    a, f, name = number(data, "a"), number(data, "f"), horizontal_names(data.coords.variables)[0]
    if name is not None and title.startswith("gravity ") and is_horizontal(named_axes(data)):
        # It writes 0 at the poles, where north and east have no meaning.
        data = data.copy(data=data.where(abs(data[name]) < 90).data)
    if a is None or f is None or name is None or _has_level(data):
        return data
    # Its ellipsoid is sampled at geocentric latitudes.
    lat = np.radians(data[name].values.astype(float))
    radius = a / np.hypot(np.cos(lat), np.sin(lat) / (1 - f))
    return data.assign_coords(radius=(data[name].dims, radius, {"units": "m"}))


def _radial_sign(data: xr.DataArray) -> dict[str, int]:
    """Arithmetic keeps the title, but the range that pyshtools noted shows whether it was negated."""
    noted = np.ravel(data.attrs.get("actual_range", ()))
    if noted.size == 2 and noted.dtype.kind == "f" and data.size:
        ranges = np.array([noted, [float(data.min()), float(data.max())]])
        with np.errstate(all="ignore"):
            then, now = ranges.sum(axis=1) / np.ptp(ranges, axis=1)
        same, opposite = np.isclose(now, [then, -then], rtol=SAME_SKEW, atol=SAME_SKEW)
        if same != opposite:
            return {"sign": -1 if same else 1}
    return {"usual_sign": -1}


def _harmonica(data: xr.DataArray, functional: str) -> xr.DataArray:
    """It copies the header of an ICGEM grid into the attributes, as text."""
    data = data.assign_attrs(icgem.meaning(functional))
    if {"gmrefpot", "height_over_ell"} <= data.attrs.keys():
        header = {str(key): str(value) for key, value in data.attrs.items()}
        bare = data.drop_vars("height_over_ell", errors="ignore")
        data = icgem.described(bare, header, partial(_header_number, data))
        del data.attrs["functional"]  # so that its latitudes are converted only once
    elif "height_over_ell" in data.coords:
        height = data["height_over_ell"].variable
        data = data.drop_vars("height_over_ell").assign_coords(
            height=(height.dims, height.data, {"units": "m"})
        )
    return data


def _header_number(data: xr.DataArray | xr.Dataset, key: str) -> float:
    text = str(data.attrs.get(key, ""))
    try:
        return float(text.lower().replace("d", "e").split()[0])
    except (IndexError, ValueError):
        raise InputError(
            f"The attribute '{key}' is {text!r}, but must start with a number. Mend it."
        ) from None
