"""Coordinate systems that are not plain degrees from Greenwich, as CF, WKT and PROJ describe them."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

from shreg.errors import InputError, warn
from shreg.surveys.reading.naming import attribute, number

ROTATED, PROJECTED = "a rotated pole", "a projection"
_SIGNS = {
    # EPSG gives these numbers to the geographic systems that count from Paris, Ferro, Rome and the like.
    "a prime meridian other than Greenwich": r'PRIMEM\w*\s*[\[(]\s*"[^"]*"\s*,\s*[-+]?[0.]*[1-9]'
    r"|\+pm=(?!greenwich|[0.]+(?!\S))|^(urn:\S*)?EPSG:+(48[01]\d|482[01]|490[1-4]|804[23])\b",
    "a unit other than degrees": r'UNIT\s*[\[(]\s*"(grad|gon|radian|arc.?(sec|min))|^Units\s+(DS|RADIANS)',
    ROTATED: r"^rotated_(lat|pole)|ob_tran|pole rotation",
    PROJECTED: r"\bPROJ(CS|CRS|ECTEDCRS)\b|^\s*Projection\s+(?!\s|GEOGRAPHIC)"
    r"|\+proj=(?!longlat|latlon|lonlat)",
}
_DESCRIPTIONS = ("crs_wkt", "spatial_ref", "esri_pe_string", "proj4", "proj4_params", "epsg_code", "crs")


def departure(system: object) -> str:
    """What is not plain about a system given as text or as pyproj's CRS; empty if nothing is."""
    text = str(system.to_wkt() if hasattr(system, "to_wkt") else system)
    return next((what for what, sign in _SIGNS.items() if re.search(sign, text, re.I | re.M)), "")


def require_plain_degrees(
    data: xr.DataArray | xr.Dataset, lat: tuple[Hashable, xr.Variable], lon: xr.Variable
) -> None:
    """Refuse coordinates that belong to a grid mapping. True ones may stand beside a map's own."""
    name, north = lat
    labelled = attribute(north, "standard_name") == "latitude" or bool(
        re.fullmatch(r"degrees?_?n(orth)?", attribute(north, "units"), re.I)
    )
    named = labelled or str(name).lower() in ("lat", "latitude")
    # The axes of a rotated grid are no parallels and meridians, whatever they are called.
    beside = {PROJECTED: named, ROTATED: named if north.ndim > 1 else labelled and north.dims == lon.dims}
    by_name = {"the name 'rlat'": ROTATED} if str(name).lower() == "rlat" and not labelled else {}
    for source, what in (_departures(data) | by_name).items():
        if what and not beside.get(what):
            raise InputError(
                f"The coordinates are not plain degrees from Greenwich: {source} gives {what}. Convert them "
                "first, as gdalwarp -t_srs EPSG:4326 does. If that has been done, drop the grid mapping."
            )
    if not labelled and (pointer := _pointer(data)).isidentifier() and pointer not in _variables(data):
        warn(
            f"The grid mapping '{pointer}' did not come with the array, so its coordinates are taken as "
            "plain degrees from Greenwich. To keep it, open the file with decode_coords='all'."
        )


def _pointer(data: xr.DataArray | xr.Dataset) -> str:
    return str(data.attrs.get("grid_mapping") or data.encoding.get("grid_mapping", ""))


def _variables(data: xr.DataArray | xr.Dataset) -> Mapping[Hashable, xr.Variable]:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def _departures(data: xr.DataArray | xr.Dataset) -> dict[str, str]:
    variables, pointer = _variables(data), _pointer(data)
    names = [pointer] if pointer in variables else variables
    found = {f"the grid mapping '{name}'": _of_attributes(variables[name]) for name in names}
    if pointer not in variables:  # it stays behind when a variable is taken out of its Dataset
        found[f"the grid mapping '{pointer}'"] = departure(pointer)
    return found | {"an attribute": _of_attributes(xr.Variable((), 0, data.attrs))}


def _of_attributes(mapping: xr.Variable) -> str:
    kind = attribute(mapping, "grid_mapping_name")
    texts = [kind, *(attribute(mapping, key) for key in _DESCRIPTIONS)]
    if meridian := number(mapping, "longitude_of_prime_meridian"):
        texts.append(f"+pm={meridian}")
    return departure("\n".join(texts)) or ("" if kind in ("", "latitude_longitude") else PROJECTED)
