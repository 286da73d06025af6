"""The user's stations with new columns, as CSV that is safe to open in a spreadsheet."""

import csv
import re
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.io.atomic import replacing
from shreg.io.stations import Stations
from shreg.results.slices import labels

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
        [*map(_as_text, table.header + names)],
        [[*map(_as_text, row)] for row in table.rows.values()],
    )
    slices = [[*map(_as_text, labels(values, dim))] for dim in dims]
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


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell. Signed numbers need none."""
    return f"'{cell}" if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell
