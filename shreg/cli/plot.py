"""`shreg plot`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from shreg.cli.terminal import say
from shreg.errors import InputError
from shreg.io.atomic import check_output, replacing
from shreg.pictures.selection import select_slice
from shreg.results.conversions import require_result
from shreg.results.text import labelled

PURPOSE = "Draw a result's maps, errors, spectra, filters and criterion."
EXAMPLE = "shreg plot earth.nc --what geoid_height spectra -o earth.pdf"
SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RESULT [-o OUTPUT] [--what NAME ...] [--select NAME=VALUE ...]"
    parser.add_argument("source", metavar="RESULT", help="what shreg invert wrote: NetCDF or a .zarr folder")
    parser.add_argument("-o", "--output", help=".png, .pdf or .svg (default: RESULT's name with .png, here)")
    parser.add_argument(
        "--what",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="a map such as geoid_height or gravity_anomaly_std, or spectra, filters, criterion, residual "
        "(default: all that the result has)",
    )
    parser.add_argument(
        "--select",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="the slice of a stack, by label or index: time=2010-03, time=3 (default: the first with data)",
    )


def run(
    source: str, history: str, output: str | None = None, what: Sequence[str] = (), select: Sequence[str] = ()
) -> None:
    from shreg.pictures.catalogue import available  # matplotlib is slow to import
    from shreg.pictures.sheets import render, sheet

    file = Path(source).expanduser()
    output = f"{file.stem}.png" if output is None else output
    path = check_output(output, SUFFIXES, [file])
    with _open(file) as result:
        one, place = select_slice(result, select)
        names = list(dict.fromkeys(what)) or available(one)
        title = f"{file.name}: {place}" if place else "" if what else file.name
        picture = render(sheet(one, names, title), path.suffix[1:].lower(), 150 if len(names) <= 6 else 100)
    with replacing(path) as temporary:
        temporary.write_bytes(picture)
    if place:
        say(
            labelled({"Slice": place + ("" if select else ", the first with data. --select chooses another")})
        )
    say(f"Wrote {output}")


def _open(path: Path) -> xr.Dataset:
    """Lazily, so that only one slice of a stack is read."""
    path.stat()  # for the system's own words if it is absent
    engine = "zarr" if path.is_dir() else "netcdf4"
    if engine not in xr.backends.list_engines():
        raise InputError(f"{path} is a folder, and reading Zarr needs the package zarr. Install it.")
    try:
        result = xr.open_dataset(path.resolve(), engine=engine)
    except (OSError, RuntimeError, ValueError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF or Zarr. Give the .nc or .zarr that shreg invert wrote."
        ) from error
    if "format_version" not in result.attrs:
        result.close()
        raise InputError(f"{path} is not a result. Run shreg invert on it, and plot what that writes.")
    require_result(result)
    return result
