"""A table of stations. Unlike a table of observations, every cell is kept as the text that it is."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shreg.errors import InputError
from shreg.io.tables.columns import Column, given_columns, has_position, is_unit, parse_label, standardised
from shreg.io.tables.dialect import (
    COMMENTS,
    SEPARATORS,
    Dialect,
    find_dialect,
    is_blank,
    is_number,
    with_marks,
)
from shreg.io.tables.header import LONGEST_PREAMBLE, SAMPLE
from shreg.io.tables.sexagesimal import in_decimals
from shreg.io.text import text_blocks
from shreg.sphere.arrays import Array

ANGLES = ("lat", "lon", "colatitude")
_SEPARATORS = tuple(each for each in SEPARATORS if each != ":")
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

    def numbers(self, index: int) -> Array:
        """A column that has a number in each row. Angles may be sexagesimal."""
        values, is_angle = np.empty(len(self.rows)), self.columns[index].name in ANGLES
        for row, (line, cells) in enumerate(self.rows.items()):
            cell = cells[index].strip().removeprefix("'")
            decimal = _decimal(cell) if is_angle else cell
            try:
                values[row] = (self.dialect if decimal == cell else Dialect()).number(decimal)
            except ValueError:
                values[row] = np.nan
            if not np.isfinite(values[row]):
                raise InputError(
                    f"Line {line} has {cell[:40]!r} under {self.header[index]!r}, which needs a number. "
                    "Mend or remove the line."
                )
        return values


def read_stations(path: Path, columns: str | None = None) -> Stations:
    """`columns` names them in order, in place of a header."""
    lines = re.findall(r".*\n|.+", "".join(block.text for block in text_blocks(path)))
    start, separator, header = _find_header(lines, columns)
    labels = given_columns(columns) if columns else [parse_label(cell) for cell in header]
    if not has_position(labels):
        raise InputError(f"--columns must name 'lat' and 'lon', but is {columns!r}.")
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
    named, notes = standardised(labels)
    angles = [index for index, column in enumerate(named) if column.name in ANGLES]

    rows: dict[int, list[str]] = {}
    for line, cells in _records(lines, start, separator):
        cells += [""] * (len(named) - len(cells)) * (separator != " ")
        placed = len(cells) >= len(named) and all(is_number(_decimal(cells[i].strip(" '"))) for i in angles)
        # A station may be called #12, so a line is a comment only if it is no row.
        if not placed and (is_blank(lines[line - 1].rstrip()) or cells == header):
            continue
        if not (rows or placed) and any(is_unit(cell.strip("[]() ")) for cell in cells):
            units = [cell.strip("[]() -") for cell in cells] + [""] * len(labels)
            named, notes = standardised(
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
    cells = [cell for row in rows.values() for index in angles if is_number(cell := row[index].strip())]
    dialect = with_marks(Dialect(separator), [cells])
    header = header or [
        f"column_{i}" if name == "-" else name for i, name in enumerate(str(columns).split(","), 1)
    ]
    return Stations(header, named, rows, dialect, notes)


def _decimal(angle: str) -> str:
    return angle if is_number(angle) else in_decimals(angle.replace(",", "."), "\t")


def _find_header(lines: list[str], columns: str | None) -> tuple[int, str, list[str]]:
    """How many lines come before the rows, the separator, and the header's cells if there is one."""
    found = None
    for number, line in enumerate(lines[:LONGEST_PREAMBLE], 1):
        text = line.lstrip("".join(COMMENTS) + " ") if line.startswith(COMMENTS) else line
        readings = [(each, _split(text, each)) for each in _SEPARATORS]
        if named := [each for each in readings if has_position([parse_label(cell) for cell in each[1]])]:
            # A title may speak of latitude and longitude too, so the last such line before the rows counts.
            found = number, *named[0]
        elif not is_blank(line.rstrip()) and found:
            break
    if found:
        return found
    if columns is None:
        raise InputError(
            "No header names the latitude and the longitude. Add one, or name the columns in order with "
            "--columns, as in name,lon,lat,height[m]."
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
