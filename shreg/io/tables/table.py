"""Reading observations from a text table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.tables.columns import EXAMPLE, Column, has_position, standardised
from shreg.io.tables.date_columns import with_order
from shreg.io.tables.dialect import Dialect, is_number
from shreg.io.tables.header import find_table
from shreg.io.tables.long_table import parts, read_variables
from shreg.io.tables.rows import Layout
from shreg.io.tables.sexagesimal import has_letters
from shreg.io.text import first_lines
from shreg.surveys.reading.companions import companions, time_part
from shreg.surveys.reading.gridding import noted
from shreg.surveys.reading.naming import listed
from shreg.surveys.reading.surface import KINDS

_ANGLES = ("lat", "lon", "colatitude")
_POSITION = (*_ANGLES, *KINDS)
_VERTICAL = ("h", "z", "elevation", "elev")
"""Names that do not say from where they are measured."""
_BACKWARDS = re.compile(r"\b(s|w|south\w*|west\w*)\b")


def read_table(path: Path, columns: str | Sequence[str] | None = None) -> xr.Dataset:
    """The columns of numbers over the dimension 'point'. The attribute 'reading' says what was inferred."""
    lines = first_lines(path)
    layout, labels = find_table(lines, columns)
    named, notes = standardised(labels)
    if layout.dates:
        layout = with_order(path, layout, lines)
        notes += ["dates with the month first"] * (not layout.day_first)
    if layout.dialect.sexagesimal and has_letters(lines[layout.first_line - 1 :], layout.dialect.separator):
        # The cells' own letters have given the signs.
        named = [replace(each, long_name=_BACKWARDS.sub("", each.long_name)) for each in named]
    if has_position(labels):
        named = _distinct(named, layout, columns is not None)
        angles = tuple(i for i, each in zip(layout.used, named, strict=True) if each.name in _ANGLES)
        # A series may have rows that hold nothing but their time.
        is_timed = any(time_part(each.name) == "time" for each in named)
        values = read_variables(path, replace(layout, required=() if is_timed else angles))
    else:
        _require_three(named, layout, columns)
        values = read_variables(path, replace(layout, required=layout.used[:2]))
        named = [*map(Column, _order(*values[:2])), Column(labels[2].name or "value", labels[2].units)]
        notes = [f"columns taken as {', '.join(column.name for column in named)}, going by their ranges"]
    if layout.dialect.decimal == ",":
        notes.append("decimal commas")
    if layout.dialect.sexagesimal:
        notes.append("angles made decimal, with south and west negative")
    if layout.dialect.thousands:
        notes.append(f"'{layout.dialect.thousands}' between thousands")
    if layout.unread:
        notes.append(f"text in {listed(layout.unread)} not read")
    beside = companions({each.name: xr.Variable("point", [0.0], {"units": each.units}) for each in named})
    others = [column for column in named if column.name not in (*_POSITION, *beside)]
    if not others:
        raise InputError(
            f"No column of numbers is left for the observations (found: {listed(c.name for c in named)}). "
            + ("Give the observations a name of their own" if columns else "Name the columns with --columns")
            + f", as in {EXAMPLE}."
        )
    blank = [column for column, numbers in zip(named, values, strict=True) if _is_blank(numbers)]
    measured = [column for column in others if not column.is_auxiliary] or others
    measured = [column for column in measured if column.units or column not in blank] or measured
    measured = [column for column in measured if column.name.lower() not in _VERTICAL] or measured
    notes += [
        f"'{column.name}' not used (name it altitude, radius or height with --columns)"
        for column in others
        if column.name.lower() in _VERTICAL and column not in measured
    ]
    for column, numbers in zip(named, values, strict=True):
        attrs = {"units": column.units, "long_name": column.long_name}
        numbers.attrs = {key: text for key, text in attrs.items() if text}
        if column.name == "height":
            numbers.attrs |= _groops_ellipsoid(lines)
    dataset = xr.Dataset({column.name: numbers for column, numbers in zip(named, values, strict=True)})
    return noted(dataset.set_coords([column.name for column in named if column not in measured]), *notes)


def _groops_ellipsoid(lines: list[str]) -> dict[str, float]:
    """Its line of counts gives the semi-axes of the ellipsoid that the heights are above."""
    counts = Dialect().split(lines[1]) if lines[0].startswith("groops griddedData") else []
    if len(counts) != 5 or not all(map(is_number, counts)):
        return {}
    return {"semi_major_axis": Dialect().number(counts[2]), "semi_minor_axis": Dialect().number(counts[3])}


def _distinct(columns: list[Column], layout: Layout, given: bool) -> list[Column]:
    names = [column.name or f"column_{i + 1}" for column, i in zip(columns, layout.used, strict=True)]
    if len(columns) == 3 and not columns[2].name:
        names[2] = "value"
    if twice := {name for name in names if names.count(name) > 1}:
        remedy = "Give each its own name" if given else "Name each with --columns"
        raise InputError(f"More than one column is {listed(sorted(twice))}. {remedy}, or '-' to skip one.")
    names = ["point_id" if name == "point" else name for name in names]
    return [replace(column, name=name) for name, column in zip(names, columns, strict=True)]


def _require_three(named: list[Column], layout: Layout, columns: str | Sequence[str] | None) -> None:
    """Only longitude, latitude and one value can be told apart without names."""
    names = [column.name for column in named]
    if columns is not None:
        raise InputError(f"--columns must name 'lat' and 'lon', but names {listed(names)}.")
    telling = {*_POSITION, "theta", "θ", "phi", "φ"} & {name.lower() for name in names}
    if len(names) != 3 or telling:
        found = f"the header ({listed(names)}) does not say" if any(names) else "no header says"
        raise InputError(
            f"The table has {len(names)} columns of numbers from line {layout.first_line}, and {found} which "
            f"are latitude and longitude. Name them in order with --columns, as in {EXAMPLE}."
        )


def _is_blank(column: xr.Variable) -> bool:
    return all(np.isnan(part).all() for part in parts(column))


def _order(first: xr.Variable, second: xr.Variable) -> tuple[str, str]:
    reach = [
        max(np.abs(part[np.isfinite(part)]).max(initial=0) for part in parts(column))
        for column in (first, second)
    ]
    if min(reach) <= 90.001 < max(reach) <= 720:
        return ("lon", "lat") if reach[0] > reach[1] else ("lat", "lon")
    raise InputError(
        f"No header names the columns, and the first two reach {reach[0]:g} and {reach[1]:g}, which does not "
        "show which is the latitude. Name them with --columns lon,lat,value or --columns lat,lon,value."
    )
