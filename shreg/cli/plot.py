"""`shreg plot`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shreg.cli.flags import add_level, add_reductions, take_reductions
from shreg.cli.terminal import say
from shreg.errors import InputError
from shreg.io.atomic import check_output, replacing
from shreg.io.results import open_dataset
from shreg.pictures.selection import select_slice
from shreg.results.conversions import is_result
from shreg.results.evaluation import Reductions, evaluate_maps
from shreg.results.topography import BOUGUER
from shreg.results.variables import LEVELS, labelled

PURPOSE = "Draw a result's maps, errors and curves, or an evaluated grid."
EXAMPLE = "shreg plot earth.nc --what gravity_anomaly --region 0/20/40/52 -o alps.pdf"
SUFFIXES = (".png", ".pdf", ".svg")
LEAST_DPI, MOST_DPI = 20, 1200
"""Letters need a pixel or more, and no journal asks for more than this."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RESULT [-o OUTPUT] [--what NAME ...] [flags]"
    parser.add_argument(
        "source", metavar="RESULT", help="what invert, destripe or evaluate wrote: NetCDF or a .zarr folder"
    )
    parser.add_argument("-o", "--output", help=".png, .pdf or .svg (default: RESULT's name with .png, here)")
    parser.add_argument(
        "--what",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="a map such as water_height or gravity_anomaly_std, or geoid_by_degree, spectra, filters, "
        "shares, noise_density, criterion, residual (default: those of the report)",
    )
    parser.add_argument(
        "--select",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="the slice of a stack, by label or index: time=2010-03, time=3 (default: the first with data)",
    )
    parser.add_argument(
        "--region", metavar="W/E/S/N", help="the maps' frame in degrees (default: the data's)"
    )
    parser.add_argument(
        "--vmax",
        type=float,
        metavar="NUMBER",
        help="the end of the first map's colour scale, in its bar's unit",
    )
    parser.add_argument("--cmap", metavar="NAME", help="a colour map of matplotlib's, for all the maps")
    parser.add_argument(
        "--dpi",
        type=int,
        metavar="NUMBER",
        help="dots per inch (default: 300 for one picture, else 150 or 100)",
    )
    add_reductions(parser)
    add_level(
        parser.add_argument_group("the level", "By default the maps' surface. Lengths carry a unit: 4km.")
    )


def run(
    source: str,
    history: str,
    output: str | None = None,
    what: Sequence[str] = (),
    select: Sequence[str] = (),
    dpi: int | None = None,
    vmax: float | None = None,
    **for_maps: Any,
) -> None:
    from shreg.pictures.catalogue import (  # matplotlib is slow to import
        available,
        chart_of,
        render,
        sheet,
        to_draw,
    )
    from shreg.pictures.maps import is_map

    file = Path(source).expanduser()
    output = f"{file.stem}.png" if output is None else output
    path = check_output(output, SUFFIXES, [file])
    if dpi is not None and not LEAST_DPI <= dpi <= MOST_DPI:
        raise InputError(f"--dpi must be from {LEAST_DPI} to {MOST_DPI}, not {dpi}. Journals ask for 300.")
    notes = {}
    reductions = take_reductions(for_maps)
    levels = {kind: for_maps.pop(kind) for kind in LEVELS if kind in for_maps}
    with open_dataset(file) as opened:
        data = to_draw(opened)
        one, place = select_slice(data, select)
        if reductions or levels or (BOUGUER in what and is_result(one)):
            if charts := [name for name in what if chart_of(name)]:
                raise InputError(
                    f"A band, tide system, topography or level is for maps. Draw {charts[0]} apart."
                )
            one = evaluate_maps(one, what, levels, reductions or Reductions())
            what = what or [str(name) for name in one if name != "covered"]
        pictures: dict[str, dict[str, object]] = {name: {} for name in what or available(one)}
        if not pictures:
            raise InputError(f"{source} has neither maps nor spectra left to draw. Plot the whole result.")
        if all(name in data and is_map(data[name]) for name in pictures):  # they hold for the whole stack
            place = ""
        maps = [name for name in pictures if not chart_of(name)]
        if not maps and (for_maps or vmax is not None):
            raise InputError(
                "--region, --vmax and --cmap are for maps. Name one in --what, or leave them out."
            )
        for name in maps:
            pictures[name] |= for_maps
        if vmax is not None:
            pictures[maps[0]]["vmax"] = vmax
            if len(maps) > 1:
                notes["Colours"] = f"--vmax is for the first map, {maps[0]}. --what chooses another"
        title = f"{file.name}: {place}" if place else "" if what or not is_result(one) else file.name
        dpi = dpi or (300 if len(pictures) == 1 else 150 if len(pictures) <= 6 else 100)
        picture = render(sheet(one, pictures, title), path.suffix[1:].lower(), dpi)
    with replacing(path) as temporary:
        temporary.write_bytes(picture)
    if place:
        notes["Slice"] = place + ("" if select else ", the first with data. --select chooses another")
    if notes:
        say(labelled(notes))
    say(f"Wrote {output}")
