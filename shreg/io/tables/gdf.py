"""Reading the grids of ICGEM's calculation service.

The functionals are defined in Barthelmes (2013), Scientific Technical Report STR09/02. Those taken
here lie at `height_over_ell` above the header's ellipsoid, at geodetic latitudes.
"""

import re
from pathlib import Path

import boule
import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.tables.dialect import Dialect
from shreg.io.tables.header import LONGEST_PREAMBLE, MODEL
from shreg.io.tables.rows import COPIES, Layout, read_columns
from shreg.io.text import first_lines
from shreg.running import limits
from shreg.sphere.bodies import BODIES, SAME_BODY
from shreg.surveys.reading.gridding import as_grid, noted

FUNCTIONALS = {
    "second_r_derivative": "sgg",
    "gravity_disturbance_sa": "sst",
    "gravity_anomaly_sa": "anomaly",
    "potential_ell": "potential",
}
"""The observable that each is. All but the potential have the normal field removed."""
SAME_ELLIPSOID = 1e-3
"""In metres, for either semi-axis. GRS80 and WGS84 differ by 0.1 mm."""

_NORMAL = {
    "normal_gm": "gmrefpot",
    "normal_radius": "radiusrefpot",
    "normal_flattening": "flatrefpot",
    "normal_omega": "omegarefpot",
}
_KEPT = ("modelname", "max_used_degree", "tide_system", "refsysname")
Header = dict[str, tuple[str, int]]
"""The text after each keyword, and its line."""


def is_icgem(lines: list[str]) -> bool:
    """Whether a file that starts with these lines has a header of ICGEM's."""
    marks = re.compile(r"\s*(end_of_head|(generating_institute|product_type)\s)")
    return any(map(marks.match, lines[:LONGEST_PREAMBLE]))


def read_gdf(path: Path) -> xr.Dataset:
    """The grid, with its observable, unit, body, surface and removed normal field."""
    header = _header(first_lines(path))
    functional = _functional(header)
    rows, columns = (int(_number(header, key)) for key in ("latitude_parallels", "longitude_parallels"))
    limits.require_grid(rows, columns, "The grid in the header")
    limits.require_memory(COPIES * 24 * rows * columns, "The grid in the header", "Use a coarser grid.")
    body = _body(header)
    layout = Layout(Dialect(), header["end_of_head"][1] + 1, 3, (0, 1, 2), required=(0, 1))
    lon, lat, values = read_columns(path, layout)
    if len(values) != rows * columns:
        raise InputError(
            f"The header promises {rows:,} × {columns:,} = {rows * columns:,} rows, but {len(values):,} "
            f"follow line {header['end_of_head'][1]}. The file is cut off or edited; fetch it again."
        )
    if "gapvalue" in header:
        values[values == _number(header, "gapvalue")] = np.nan
    attrs = {"observable": FUNCTIONALS[functional], "units": _text(header, "unit"), "body": body}
    points = xr.Dataset(
        {functional: ("point", values, attrs)},
        {"lat": ("point", lat, {"units": "degrees_north"}), "lon": ("point", lon, {"units": "degrees_east"})},
        {key: header[key][0] for key in _KEPT if key in header},
    )
    grid = _placed(as_grid(noted(points, f"ICGEM's {functional}")), header, body)
    if functional == "potential_ell":
        return grid
    normal = {name: _number(header, key) for name, key in _NORMAL.items() if key in header}
    if header.get("zero_degree_term", ("included",))[0].split()[:1] != ["included"]:
        # The model's own mass was removed. The header lacks it, and the body's is the nearest known.
        normal["normal_gm"] = float(BODIES[body].geocentric_grav_const)
        grid = noted(grid, f"no zero-degree term, so the mass is taken as that of {body}")
    grid[functional].attrs.update(normal)
    return grid


def _header(lines: list[str]) -> Header:
    header: Header = {}
    for number, line in enumerate(lines[:LONGEST_PREAMBLE], 1):
        if words := line.split(None, 1):
            if words[0].startswith("end_of_head"):
                return header | {"end_of_head": ("", number)}
            header.setdefault(words[0].lower(), ("".join(words[1:]).strip(), number))
    raise InputError(
        "This starts as an ICGEM file, but no 'end_of_head' comes by line "
        f"{min(len(lines), LONGEST_PREAMBLE)}. It is probably cut off; fetch it again."
    )


def _text(header: Header, key: str) -> str:
    if not header.get(key, ("",))[0]:
        raise InputError(f"The ICGEM header gives no '{key}'. Fetch the grid again, with its whole header.")
    return header[key][0]


def _number(header: Header, key: str) -> float:
    word = _text(header, key).split()[0]
    try:
        value = Dialect().number(word)
    except ValueError:
        value = np.nan
    if not np.isfinite(value) and key != "gapvalue":
        raise InputError(f"Line {header[key][1]} gives '{key}' as {word!r}, which is not a number. Mend it.")
    return value


def _functional(header: Header) -> str:
    if "functional" not in header and any(key.endswith("gravity_constant") for key in header):
        raise InputError(MODEL)
    functional = _text(header, "functional").split()[0]
    if functional not in FUNCTIONALS:
        raise InputError(
            f"The functional is {functional}, which is neither the potential nor a radial derivative of it. "
            f"Compute the grid at ICGEM as one of {', '.join(FUNCTIONALS)}."
        )
    for key, expected in (("grid_format", "long_lat_value"), ("long_lat_unit", "degree")):
        if key in header and header[key][0] != expected:
            raise InputError(
                f"Line {header[key][1]} gives '{key}' as {header[key][0]!r}, but it must be {expected}. "
                "Read the rows as a table, with --columns."
            )
    return functional


def _body(header: Header) -> str:
    gm, radius = _number(header, "gmrefpot"), _number(header, "radiusrefpot")
    for name, body in BODIES.items():
        if max(abs(gm / body.geocentric_grav_const - 1), abs(radius / body.semimajor_axis - 1)) <= SAME_BODY:
            return name
    raise InputError(
        f"GM {gm:.6g} m³/s² and radius {radius:.7g} m are those of none of {', '.join(BODIES)}. "
        "Read the rows as a table, with --columns, --gm and --reference-radius."
    )


def _placed(grid: xr.Dataset, header: Header, body: str) -> xr.Dataset:
    """With a height if the ellipsoid is the body's, and else with geocentric latitudes and radii."""
    height, radius, flattening = (
        _number(header, k) for k in ("height_over_ell", "radiusrefpot", "flatrefpot")
    )
    if _text(header, "height_over_ell").split()[1:2] == ["km"]:
        height *= 1e3
    if not 0 <= flattening < 1:
        raise InputError(f"Line {header['flatrefpot'][1]} gives a flattening of {flattening:g}. Mend it.")
    own, metres = BODIES[body], {"units": "m"}
    apart = max(abs(radius - own.semimajor_axis), radius * abs(flattening - own.flattening))
    if apart <= SAME_ELLIPSOID:
        return grid.assign_coords(height=((), height, metres))
    if not flattening:
        return grid.assign_coords(radius=((), radius + height, metres))
    shape = boule.Ellipsoid("file", radius, flattening, own.geocentric_grav_const, 0.0)
    _, lat, distance = shape.geodetic_to_spherical((None, grid.lat.values, np.full(grid.lat.shape, height)))
    grid = grid.assign_coords(
        lat=(grid.lat.dims, lat, grid.lat.attrs), radius=(grid.lat.dims, distance, metres)
    )
    return noted(grid, f"latitudes made geocentric, since the file's ellipsoid is not that of {body}")
