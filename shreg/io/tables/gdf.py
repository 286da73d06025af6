"""Reading the grids of ICGEM's calculation service.

Values lie `height_over_ell` above the header's ellipsoid, also with `_sa`. The attributes `normal_*` describe
the field removed. A grid without the zero-degree term is given the body's mass.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.tables.dialect import Dialect
from shreg.io.tables.header import LONGEST_PREAMBLE, MODEL
from shreg.io.tables.rows import COPIES, Layout, read_columns
from shreg.io.text import first_lines
from shreg.running import limits
from shreg.surveys.reading import conventions
from shreg.surveys.reading.gridding import as_grid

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
    layout = Layout(Dialect(), header["end_of_head"][1] + 1, 3, (0, 1, 2), required=(0, 1))
    lon, lat, values = read_columns(path, layout)
    if len(values) != rows * columns:
        raise InputError(
            f"The header promises {rows:,} × {columns:,} = {rows * columns:,} rows, but {len(values):,} "
            f"follow line {header['end_of_head'][1]}. The file is cut off or edited; fetch it again."
        )
    points = xr.Dataset(
        {functional: ("point", values, {"units": _text(header, "unit")})},
        {"lat": ("point", lat, {"units": "degrees_north"}), "lon": ("point", lon, {"units": "degrees_east"})},
        {key: header[key][0] for key in _KEPT if key in header},
    )
    grid = as_grid(points)
    data = grid[functional].assign_attrs(grid.attrs)
    texts = {key: text for key, (text, _) in header.items()}
    return conventions.described(data, texts, partial(_number, header)).to_dataset()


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
    conventions.observable_of(functional)
    for key, expected in (("grid_format", "long_lat_value"), ("long_lat_unit", "degree")):
        if key in header and header[key][0] != expected:
            raise InputError(
                f"Line {header[key][1]} gives '{key}' as {header[key][0]!r}, but it must be {expected}. "
                "Read the rows as a table, with --columns."
            )
    return functional
