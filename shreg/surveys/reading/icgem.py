"""What the header of an ICGEM grid means, whether shreg or Harmonica has read it.

The functionals are defined in Barthelmes (2013), Scientific Technical Report STR09/02. Those taken
here lie at `height_over_ell` above the header's ellipsoid, at geodetic latitudes.
"""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.sphere.bodies import BODIES, body_of_mass, ellipsoid
from shreg.surveys.reading.coordinates import horizontal_names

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
