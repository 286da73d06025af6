"""`shreg compare`."""

import argparse
from pathlib import Path

from shreg.cli.flags import parse_degrees
from shreg.cli.plot import SUFFIXES
from shreg.cli.terminal import say
from shreg.io.atomic import check_output, replacing
from shreg.io.results import open_result, save_netcdf
from shreg.results.comparison import compare, quoted
from shreg.results.variables import labelled

PURPOSE = "Compare two results or models, by degree and on the map."
EXAMPLE = "shreg compare earth.nc EGM96.gfc --degrees 11:150 -o comparison.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s A B [--degrees MIN:MAX] [--region W/E/S/N] [-o OUTPUT]"
    parser.add_argument("a", metavar="A", help="a result, or a model such as a .gfc file")
    parser.add_argument("b", metavar="B", help="another, which is taken to A's constants and tide system")
    parser.add_argument("-o", "--output", help=".nc for the numbers, or .png, .pdf or .svg for a figure")
    parser.add_argument(
        "--degrees", type=parse_degrees, metavar="MIN:MAX", help="default: from 2 to the last that both have"
    )
    parser.add_argument(
        "--region", metavar="W/E/S/N", help="of the maps, in degrees (default: a result's own, or the globe)"
    )


def run(
    a: str,
    b: str,
    history: str,
    output: str | None = None,
    degrees: tuple[int | None, int | None] | None = None,
    region: str | None = None,
) -> None:
    files = [Path(each).expanduser() for each in (a, b)]
    path = None if output is None else check_output(output, (".nc", *SUFFIXES), files)
    with open_result(files[0]) as first, open_result(files[1]) as second:
        comparison = compare(first, second, degrees, region).assign_attrs(history=history)
    say(labelled({"A": a, "B": b} | quoted(comparison)))
    if path is None:
        return
    if path.suffix.lower() == ".nc":
        save_netcdf(comparison, path, cell_centres=False)
    else:
        from shreg.pictures.catalogue import render  # matplotlib is slow to import
        from shreg.pictures.comparison import comparison_sheet

        figure = comparison_sheet(comparison, f"A: {files[0].name}    B: {files[1].name}")
        with replacing(path) as temporary:
            temporary.write_bytes(render(figure, path.suffix[1:].lower(), 150))
    say(f"Wrote {output}")
