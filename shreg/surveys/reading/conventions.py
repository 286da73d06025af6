"""What pyshtools, Harmonica, ICGEM and shreg's results mean by their names and attributes.

The functionals are defined in Barthelmes (2013), Scientific Technical Report STR09/02. Those taken
here lie at `height_over_ell` above the header's ellipsoid, at geodetic latitudes.
"""

import re
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import BODIES, body_of_mass, ellipsoid
from shreg.surveys.reading.components import is_horizontal, named_axes
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import attribute, number, quoted
from shreg.surveys.reading.surface import surface_kind

FUNCTIONALS = {
    "second_r_derivative": "sgg",
    "gravity_disturbance_sa": "sst",
    "gravity_anomaly_sa": "anomaly",
    "potential_ell": "potential",
    "gravity_ell": "sst",
    "gravitation_ell": "sst",
    "gravity_disturbance": "sst",
}
"""The observable that each is, or is nearest to. Those that end in _ell hold the normal field."""
MAGNITUDES = ("gravity_ell", "gravitation_ell", "gravity_disturbance")
SAME_ELLIPSOID = 1e-3
"""In metres, for either semi-axis. GRS80 and WGS84 differ by 0.1 mm."""
_NORMAL = {
    "normal_gm": "gmrefpot",
    "normal_radius": "radiusrefpot",
    "normal_flattening": "flatrefpot",
    "normal_omega": "omegarefpot",
}
_ICGEM = r"(gravity|gravitation|potential)_\w+|second_r_derivative"
"""How ICGEM's functionals are named, of those that have the unit of an observable."""
SAME_SKEW = 1e-5
"""Of a range's middle over its width. Single precision keeps it this well, and an edit does not."""


def observable_of(functional: str) -> str:
    if functional not in FUNCTIONALS:
        raise InputError(
            f"The functional is {functional}, which is no derivative of the potential at a known height. "
            f"Compute the grid at ICGEM as one of {', '.join(FUNCTIONALS)}."
        )
    return FUNCTIONALS[functional]


def meaning(functional: str) -> dict[str, str | float]:
    """As attributes."""
    attrs: dict[str, str | float] = {"observable": observable_of(functional)}
    if functional in MAGNITUDES:
        attrs["magnitude_of_gravity"] = 1
    return attrs | ({"spin": 0.0} if functional == "gravitation_ell" else {})


def described(data: xr.DataArray, header: Mapping[str, str], number: Callable[[str], float]) -> xr.DataArray:
    """With its gaps, observable, body, surface and removed normal field. `number` reads a keyword."""
    functional = header["functional"].split()[0]
    gm, radius, flattening = (number(key) for key in ("gmrefpot", "radiusrefpot", "flatrefpot"))
    if (body := body_of_mass(gm, radius)) is None:
        raise InputError(
            f"GM {gm:.6g} m³/s² and radius {radius:.7g} m are those of none of {', '.join(BODIES)}. "
            "Read the rows as a table, with --columns, --gm and --reference-radius."
        )
    if not 0 <= flattening < 1:
        raise InputError(f"The header's 'flatrefpot' gives a flattening of {flattening:g}. Mend it.")
    if "gapvalue" in header:
        data = data.copy(data=np.where(data.values == number("gapvalue"), np.nan, data.values))
    height = number("height_over_ell") * (1e3 if header["height_over_ell"].split()[1:2] == ["km"] else 1)
    data, notes = _placed(data, height, radius, flattening, body)
    attrs = meaning(functional) | {"body": body}
    if functional in MAGNITUDES and "omegarefpot" in header:
        attrs.setdefault("spin", number("omegarefpot"))
    if functional != "potential_ell":
        attrs |= {name: number(key) for name, key in _NORMAL.items() if key in header}
        if (
            header.get("zero_degree_term", "included").split()[:1] != ["included"]
            and "_ell" not in functional
        ):
            # The model's own mass was removed. The header lacks it, and the body's is the nearest known.
            attrs["normal_gm"] = float(BODIES[body].geocentric_grav_const)
            notes.append(f"no zero-degree term, so the mass is taken as that of {body}")
    reading = "; ".join(filter(None, (f"ICGEM's {functional}", data.attrs.get("reading"), *notes)))
    return data.assign_attrs(attrs, reading=reading)


def _placed(
    data: xr.DataArray, height: float, radius: float, flattening: float, body: str
) -> tuple[xr.DataArray, list[str]]:
    """With a height if the ellipsoid is the body's, and else with geocentric latitudes and radii."""
    own, metres = BODIES[body], {"units": "m"}
    name = horizontal_names(data.coords.variables)[0]
    if name is None:
        return data, []

    def latitudes(values: np.ndarray, kind: str) -> dict[object, object]:
        return {name: (data[name].dims, values, {"units": "degrees_north", "long_name": f"{kind} latitude"})}

    lat = data[name].values
    if max(abs(radius - own.semimajor_axis), radius * abs(flattening - own.flattening)) <= SAME_ELLIPSOID:
        return data.assign_coords(latitudes(lat, "geodetic") | {"height": ((), height, metres)}), []
    if not flattening:
        return data.assign_coords(
            latitudes(lat, "geocentric") | {"radius": ((), radius + height, metres)}
        ), []
    shape = ellipsoid(radius, flattening, own.geocentric_grav_const, 0.0)
    _, lat, distance = shape.geodetic_to_spherical((None, lat, np.full(lat.shape, height)))
    data = data.assign_coords(latitudes(lat, "geocentric") | {"radius": (data[name].dims, distance, metres)})
    return data, [f"latitudes made geocentric, since the file's ellipsoid is not that of {body}"]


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
    data = data.assign_attrs(meaning(functional))
    if {"gmrefpot", "height_over_ell"} <= data.attrs.keys():
        header = {str(key): str(value) for key, value in data.attrs.items()}
        bare = data.drop_vars("height_over_ell", errors="ignore")
        data = described(bare, header, partial(_header_number, data))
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
