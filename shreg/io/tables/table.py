"""Reading observations from a text table: in memory if it is short or a grid, and else through a spool."""

from __future__ import annotations

import os
import re
import tempfile
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from shreg.errors import InputError
from shreg.io.netcdf_output import netcdf_failures, require_disk
from shreg.io.tables.columns import EXAMPLE, Column, has_position, is_cartesian, standardised
from shreg.io.tables.date_columns import with_order
from shreg.io.tables.dialect import Dialect, has_letters, is_number
from shreg.io.tables.header import find_table
from shreg.io.tables.rows import Layout, joined, require_rows, row_chunks
from shreg.io.text import first_lines
from shreg.sphere.arrays import Array
from shreg.surveys.reading.companions import companions, time_part
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.gridding import LEAST_FILLED, SAME, as_grid, noted
from shreg.surveys.reading.naming import listed
from shreg.surveys.reading.surface import KINDS

CHUNK = 1 << 16
"""Values in a chunk of the file: half a megabyte, so that the caches of many columns stay small."""
_OWNED: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()
ROWS_IN_MEMORY = 2_000_000
"""16 MB a column, and several times that while gridding. A longer table goes to a temporary file."""
PART = 1_000_000
"""Values of a column that are looked at together: 8 MB, whatever the length of the table."""
_ANGLES = ("lat", "lon", "colatitude")
_POSITION = (*_ANGLES, *KINDS)
_VERTICAL = ("h", "z", "elevation", "elev")
"""Names that do not say from where they are measured."""
_BACKWARDS = re.compile(r"\b(s|w|south\w*|west\w*)\b")


def spooled(chunks: Iterable[tuple[Array, float]], width: int) -> list[xr.Variable]:
    """The columns of arrays [row, column], read as they are needed. Each array has the share read so far."""
    import netCDF4  # slow to import

    spool, count = _new_file(), 0
    try:
        with netcdf_failures(), netCDF4.Dataset(spool.path, "w") as file:
            file.createDimension("point", None)
            columns = [
                file.createVariable(f"column_{i}", "f8", ("point",), fill_value=False, chunksizes=(CHUNK,))
                for i in range(width)
            ]
            for column in columns:
                column.set_var_chunk_cache(size=4 * 8 * CHUNK)
            for rows, share in chunks:
                expected = (count + len(rows)) / share
                require_disk(
                    8 * width * (expected - count),
                    Path(spool.path).parent,
                    f"A table of about {expected:,.0f} rows, too long to hold in memory,",
                    "Set TMPDIR to a larger disk, or skip columns with '-' in --columns.",
                )
                for column, numbers in zip(columns, rows.T, strict=True):
                    column[count : count + len(rows)] = numbers
                count += len(rows)
    except BaseException:
        Path(spool.path).unlink(missing_ok=True)  # a traceback would keep it
        raise
    lazy: Any = [_Column(spool, f"column_{i}", count) for i in range(width)]
    dataset = xr.open_dataset(spool.path, engine=_Backend, cache=False, columns=lazy)
    return list(dataset.variables.values())


class _File:
    """Copies in one process are the same object. Those in another process only borrow the file."""

    def __init__(self, path: str) -> None:
        self.path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return _known_file, (self.path,)


def _known_file(path: str) -> _File:
    return _OWNED.get(path) or _File(path)


def _new_file() -> _File:
    handle, path = tempfile.mkstemp(prefix="shreg-", suffix=".nc")
    os.close(handle)
    file = _OWNED[path] = _File(path)
    weakref.finalize(file, _remove, path, os.getpid())
    return file


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked process inherits the finaliser
        Path(path).unlink(missing_ok=True)


class _Column(BackendArray):
    def __init__(self, file: _File, name: str, size: int) -> None:
        self.file, self.name, self.shape, self.dtype = file, name, (size,), np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        if not Path(self.file.path).exists():
            raise InputError(
                "The table's temporary copy is gone, since the data that it was opened as no longer exist. "
                "Open the table again, or call .load() before pickling."
            )
        with xr.open_dataset(self.file.path, engine="netcdf4", decode_cf=False, cache=False) as dataset:
            return dataset.variables[self.name][key].values


class _Backend(BackendEntrypoint):
    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, columns: Iterable[_Column] = ()
    ) -> xr.Dataset:
        return xr.Dataset({each.name: ("point", indexing.LazilyIndexedArray(each)) for each in columns})


def read_variables(path: Path, layout: Layout) -> list[xr.Variable]:
    """Each used column over the dimension 'point'."""
    chunks, width = row_chunks(path, layout), len(layout.used)
    held: deque[tuple[Array, float]] = deque()
    count = 0
    for rows, share in chunks:
        held.append((rows, share))
        count += len(rows)
        require_rows(min(count / share, ROWS_IN_MEMORY), width)
        if count > ROWS_IN_MEMORY:
            break
    first = (held.popleft() for _ in range(len(held)))
    if count > ROWS_IN_MEMORY:
        return spooled(chain(first, chunks), width)
    return [xr.Variable("point", column) for column in joined(first, width)]


def parts(column: xr.Variable) -> Iterator[Array]:
    """The values, without holding them all."""
    return (column[start : start + PART].values for start in range(0, column.size, PART))


def gridded(table: xr.Dataset) -> xr.Dataset:
    """`as_grid` for a table that may be on disk, where it stays unless it is a grid."""
    count = table.sizes["point"]
    if count <= ROWS_IN_MEMORY:
        return as_grid(table)
    lat, lon = horizontal_names(table.variables)
    if lat is None or lon is None:
        return table
    # A few √n scattered points already span more nodes than a grid of n points has.
    if _distinct_values(table.variables[lat]) * _distinct_values(table.variables[lon]) * LEAST_FILLED > count:
        return table
    require_rows(count, len(table.variables))
    grid = as_grid(table.compute())
    return table.assign_attrs(grid.attrs) if "point" in grid.dims else grid


def _distinct_values(column: xr.Variable) -> int:
    """How many different values there are among 8√n random ones."""
    random, share = np.random.default_rng(0), 8 / np.sqrt(column.size)
    picked = [random.choice(part, int(np.ceil(share * part.size))) for part in parts(column)]
    return 1 + int(np.count_nonzero(np.diff(np.sort(np.concatenate(picked))) > SAME))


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
    if not others and not (is_cartesian(labels) and any(time_part(each.name) for each in named)):  # an orbit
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
    if {"x", "y", "z"} <= {name.lower() for name in names} and any(map(time_part, names)):
        raise InputError(
            "Body-fixed x, y and z each need a unit of length. Give it in the header or with --columns, "
            "as in time,x[m],y[m],z[m]."
        )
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
