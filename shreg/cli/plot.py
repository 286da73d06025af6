"""`shreg plot`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from shreg.cli.terminal import say
from shreg.io.atomic import check_output, replacing
from shreg.io.results import open_result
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
    with open_result(file) as result:
        require_result(result)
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
