"""A table of stations, in and out. Unlike in a table of observations, every cell is kept as text.

Comment lines and a last row of totals are dropped. New columns come last, with `shreg_` before a name that is
taken. The output is UTF-8, with semicolons if the table has those or decimal commas. Text that would start a
spreadsheet's formula gets an apostrophe.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.io.atomic import replacing
from shreg.io.tables.columns import Column, given_columns, has_position, is_unit, parse_label, standardised
from shreg.io.tables.dialect import (
    COMMENTS,
    SEPARATORS,
    Dialect,
    find_dialect,
    in_decimals,
    is_blank,
    is_number,
)
from shreg.io.tables.header import LONGEST_PREAMBLE, SAMPLE
from shreg.io.text import text_blocks
from shreg.results.slices import labels
from shreg.results.stations import ELEVATIONS, HIGHEST_GROUND, StationColumn, cartesian_axis
from shreg.sphere.arrays import Array
from shreg.surveys.reading.angles import to_degrees
from shreg.surveys.reading.surface import KINDS
from shreg.surveys.reading.units import parse_unit

ANGLES = ("lat", "lon", "colatitude")
_SEPARATORS = tuple(each for each in SEPARATORS if each != ":")
_DOUBTFUL = re.compile(r"[-+−]?[1-9]\d{0,2}[,.]\d{3}")
"""A number whose one mark may stand before decimals or between thousands."""
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?: [\[(][^\])\s]*[\])](?!\S))?)')
"""Between blanks: a quoted cell, or a word with any unit in brackets after it."""


@dataclass(frozen=True)
class Stations:
    header: list[str]
    columns: list[Column]
    """What the header means, under shreg's names."""
    rows: dict[int, list[str]]
    """By the number of the line."""
    dialect: Dialect
    notes: list[str]

    def readable(self) -> list[StationColumn]:
        return [
            StationColumn(label.strip(), each.name, each.units, each.long_name, partial(self._numbers, index))
            for index, (label, each) in enumerate(zip(self.header, self.columns, strict=True))
        ]

    def _numbers(self, index: int) -> Array:
        """A column that has a number in each row. Angles may be sexagesimal."""
        column, values = self.columns[index], np.empty(len(self.rows))
        is_angle = column.name in ANGLES
        cells = [_bare(row[index], column.units) for row in self.rows.values()]
        dialect = self.dialect if is_angle else self._marks(index, cells)
        for row, (line, cell) in enumerate(zip(self.rows, cells, strict=True)):
            decimal = _decimal(cell) if is_angle else cell
            try:
                values[row] = (dialect if decimal == cell else Dialect()).number(decimal)
            except ValueError:
                values[row] = np.nan
            if not np.isfinite(values[row]):
                raise InputError(
                    f"Line {line} has {cell[:40]!r} under {self.header[index]!r}, which needs a number. "
                    "Mend or remove the line."
                )
            if is_angle and re.search(r"^[NSEW]|[NSEW]$", cell):
                # The cell's own letter has given its sign, so a header's 'west' must not turn it again.
                labels = self.readable()[index].labels
                word = "longitude" if column.name == "lon" else "latitude"
                values[row] *= np.sign(to_degrees(column.name, labels, word))
        return values

    def _marks(self, index: int, cells: list[str]) -> Dialect:
        """Of a column of lengths. Where its own cells do not show the decimal mark, the table's others do."""
        column, own = self.columns[index], _decimal_mark(cells, True)
        decimal = own or _table_mark(self.columns, self.rows)
        may_group = {".": ",", ",": "."}.get(decimal, ",." if self.dialect.separator == ";" else ",")
        # Columns are pasted together from several sources, so the others vouch only for a likely height.
        unit = parse_unit(column.units or "m")
        is_radial = bool(cartesian_axis(column.name)) or column.name == "radius"
        for cell in () if own else filter(_DOUBTFUL.fullmatch, cells):
            metres = int(re.sub(r"\D", "", cell)) * (unit.in_si if unit else 1)
            if cell[-4] in may_group and not (decimal and (is_radial or metres < HIGHEST_GROUND)):
                raise InputError(
                    f"The mark in {cell!r} under {self.header[index]!r} could be for decimals or thousands. "
                    "Save the table without thousands marks, and with more or fewer decimals than three."
                )
        return Dialect(decimal=decimal or ".", thousands="." if decimal == "," else ",")


def read_stations(path: Path, columns: str | None = None) -> Stations:
    """`columns` names them in order, in place of a header."""
    lines = re.findall(r".*\n|.+", "".join(block.text for block in text_blocks(path)))
    start, separator, header = _find_header(lines, columns)
    labels = given_columns(columns) if columns else [parse_label(cell) for cell in header]
    if not _has_position(labels):
        raise InputError(f"--columns must name 'lat' and 'lon', or X, Y and Z, but is {columns!r}.")
    if header and len(header) != len(labels):
        raise InputError(
            f"--columns names {len(labels)} columns, but line {start} has {len(header)}. "
            "Name each in order, with '-' for one that is only carried along."
        )
    if columns and header:
        labels = [
            Column(new.name, new.units or parse_label(old).units)
            for new, old in zip(labels, header, strict=True)
        ]
    named, notes = _standardised(labels)
    angles = [index for index, column in enumerate(named) if column.name in ANGLES]
    position = angles or [index for index, column in enumerate(named) if cartesian_axis(column.name)]

    rows: dict[int, list[str]] = {}
    for line, cells in _records(lines, start, separator):
        cells += [""] * (len(named) - len(cells)) * (separator != " ")
        placed = len(cells) >= len(named) and all(is_number(_decimal(_bare(cells[i]))) for i in position)
        # A station may be called #12, so a line is a comment only if it is no row.
        if not placed and (is_blank(lines[line - 1].rstrip()) or cells == header):
            continue
        if not (rows or placed) and any(is_unit(cell.strip("[]() ")) for cell in cells):
            units = [cell.strip("[]() -") for cell in cells] + [""] * len(labels)
            named, notes = _standardised(
                [Column(a.name, a.units or b) for a, b in zip(labels, units, strict=False)]
            )
            continue
        if len(cells) < len(named) or any(cells[len(named) :]):
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the table has {len(named)} columns. "
                "Mend it, and put quotes around any cell that holds the separator."
            )
        rows[line] = cells[: len(named)]
    if not rows:
        raise InputError("There are no stations below the header. Give one on each line.")
    line, last = next(reversed(rows.items()))
    if len(rows) > 2 and _TOTAL.fullmatch(last[0].strip()):
        del rows[line]
        notes.append(f"line {line} left out, as a row of totals")
    dialect = Dialect(separator, _table_mark(named, rows) or ".")
    header = header or [
        f"column_{i}" if name == "-" else name for i, name in enumerate(str(columns).split(","), 1)
    ]
    return Stations(header, named, rows, dialect, notes)


def _has_position(labels: list[Column]) -> bool:
    return has_position(labels) or {"x", "y", "z"} <= {cartesian_axis(each.name) for each in labels}


def _standardised(labels: list[Column]) -> tuple[list[Column], list[str]]:
    """Beside z, only their values tell whether x and y are angles."""
    if len(labels) == 3 and {"x", "y", "z"} == {cartesian_axis(each.name) for each in labels}:
        return labels, []
    return standardised(labels)


def _bare(cell: str, units: str = "") -> str:
    """Without a spreadsheet's apostrophe, or the column's own unit."""
    cell, unit = cell.strip().removeprefix("'"), units or "m"
    return number if is_number(number := cell.removesuffix(unit).strip()) else cell


def _table_mark(columns: list[Column], rows: dict[int, list[str]]) -> str:
    """The decimal mark of the angles, or else of the lengths."""
    angles, lengths = [], []
    for index, each in enumerate(columns):
        if each.name in ANGLES:
            angles += [_bare(row[index]) for row in rows.values()]
        elif cartesian_axis(each.name) or each.name.lower() in (*KINDS, *ELEVATIONS):
            lengths += [_bare(row[index], each.units) for row in rows.values()]
    return _decimal_mark(angles, False) or _decimal_mark(lengths, True)


def _decimal_mark(cells: list[str], grouped: bool) -> str:
    """The one that most cells prove; empty if none does. Only `grouped` numbers may have thousands."""
    votes = ""
    for cell in cells:
        marks = re.findall("[,.]", cell)
        if marks and is_number(cell) and not (grouped and _DOUBTFUL.fullmatch(cell)):
            votes += marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]
    return max(".,", key=votes.count) if votes else ""


def _decimal(angle: str) -> str:
    return angle if is_number(angle) else in_decimals(angle.replace(",", "."), "\t")


def _find_header(lines: list[str], columns: str | None) -> tuple[int, str, list[str]]:
    """How many lines come before the rows, the separator, and the header's cells if there is one."""
    found = None
    for number, line in enumerate(lines[:LONGEST_PREAMBLE], 1):
        text = line.lstrip("".join(COMMENTS) + " ") if line.startswith(COMMENTS) else line
        readings = [(each, _split(text, each)) for each in _SEPARATORS]
        if named := [each for each in readings if _has_position([parse_label(cell) for cell in each[1]])]:
            # A title may speak of latitude and longitude too, so the last such line before the rows counts.
            found = number, *named[0]
        elif not is_blank(line.rstrip()) and found:
            break
    if found:
        return found
    if columns is None:
        raise InputError(
            "No header names the latitude and the longitude, or X, Y and Z. Add one, or name the columns "
            "in order with --columns, as in name,lon,lat,height[m]."
        )
    filled = {number: line for number, line in enumerate(lines[:SAMPLE], 1) if not is_blank(line.rstrip())}
    separator = find_dialect([line.rstrip("\n") for line in filled.values()], _SEPARATORS).separator
    number, first = next(iter(filled.items()), (0, ""))
    cells = _split(first, separator)
    if any(is_number(_decimal(cell.strip())) for cell in cells):
        return number - 1, separator, []
    return number, separator, cells


def _split(line: str, separator: str) -> list[str]:
    return next((cells for _, cells in _records([line], 0, separator, strict=False)), [])


def _records(
    lines: list[str], start: int, separator: str, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """The number of each record's first line, and its cells. A quoted cell may span lines."""
    while start < len(lines):
        line, taken = lines[start], 1
        if separator == " ":
            cells = [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]
        else:
            # Blanks are part of a cell, unless they stand before its quote.
            spaced = f'{separator} "' in line
            rest = (lines[index] for index in range(start, len(lines)))
            whole = strict and not line.startswith(COMMENTS)
            reader = csv.reader(
                rest if whole else [line], delimiter=separator, skipinitialspace=spaced, strict=whole
            )
            try:
                cells, taken = next(reader), reader.line_num
            except csv.Error:
                raise InputError(
                    f"Line {start + 1} opens a quote that does not close at the end of a cell. Mend it."
                ) from None
        yield start + 1, cells
        start += taken


_FORMULA = re.compile(r"\s*[-+=@\uff0d\uff0b\uff1d\uff20]|[\t\r]")
"""Spreadsheets take the full-width signs for the plain ones."""
_HARMLESS = re.compile(r" *[-+](\.?[0-9][0-9.,]*([eE][-+]?[0-9]+)?)? *")


def write_stations(path: Path, table: Stations, values: xr.Dataset) -> list[str]:
    """A row for each station, slice after slice. Returns the names of the new columns."""
    values = values.transpose(..., "point")
    dims = [dim for dim in next(iter(values.values())).dims if dim != "point"]
    names = [str(name) for name in (*dims, *values)]
    while {name.lower() for name in names} & {cell.strip().lower() for cell in table.header}:
        names = [f"shreg_{name}" for name in names]
    decimal = table.dialect.decimal
    # Where commas mark decimals, spreadsheets expect semicolons.
    separator = ";" if decimal == "," or table.dialect.separator == ";" else ","
    header, rows = (
        [*map(as_text, table.header + names)],
        [[*map(as_text, row)] for row in table.rows.values()],
    )
    slices = [[*map(as_text, labels(values, dim))] for dim in dims]
    # Without the byte order mark, Excel reads UTF-8 as the local code page.
    encoding = "ascii" if all("".join(row).isascii() for row in (header, *rows, *slices)) else "utf-8-sig"
    with replacing(path) as temporary, temporary.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(header)
        for index in np.ndindex(*map(len, slices)):
            which = [each[i] for each, i in zip(slices, index, strict=True)]
            numbers = np.column_stack([each.to_numpy()[index] for each in values.values()]).tolist()
            for row, found in zip(rows, numbers, strict=True):
                cells = (f"{number:.12g}".replace(".", decimal).replace("nan", "") for number in found)
                writer.writerow([*row, *which, *cells])
    return names


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell. Signed numbers need none."""
    return f"'{cell}" if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell
