"""`shreg average`."""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

from shreg.cli.evaluate import CARRIED
from shreg.cli.plot import SUFFIXES
from shreg.cli.terminal import say, say_written
from shreg.io.atomic import check_output, replacing
from shreg.io.outlines import write_averages
from shreg.io.results import open_result, save_netcdf
from shreg.results.averages import plus_minus
from shreg.results.conversions import body_of, is_water
from shreg.results.directions import STD
from shreg.results.variables import VERSION, labelled

PURPOSE = "Give each basin's mean and mass, with trend, season and standard errors."
EXAMPLE = "shreg average water.nc rivers.geojson --by name -o basins.csv --plot basins.png"
LISTED = 5
"""The largest basins, whose figures are printed."""
DPI = 150


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RESULT OUTLINES -o OUTPUT [flags]"
    parser.add_argument("source", metavar="RESULT", help="what destripe or invert wrote")
    parser.add_argument(
        "outlines", metavar="OUTLINES", help="GeoJSON, a shapefile, a GeoPackage, a .bln or a NetCDF mask"
    )
    parser.add_argument("-o", "--output", required=True, help=".csv or .nc")
    parser.add_argument(
        "--by",
        metavar="ATTRIBUTE",
        help="what labels an outline (default: name, or else its number); or the mask's variable",
    )
    parser.add_argument(
        "--quantity", metavar="NAME", help="default: water_height of destriped months, or else geoid_height"
    )
    parser.add_argument("--plot", metavar="FIGURE", help="draw the basins too, as .png, .pdf or .svg")


def run(
    source: str,
    outlines: str,
    output: str,
    history: str,
    by: str | None = None,
    quantity: str | None = None,
    plot: str | None = None,
) -> None:
    path = check_output(output, [".csv", ".nc"], [source, outlines])
    figure = check_output(plot, SUFFIXES, [source, outlines]) if plot else None
    with open_result(Path(source).expanduser()) as result:
        usual = "water_height" if is_water(result) else "geoid_height" if body_of(result) else "solution"
        found = result.shreg.average(quantity or usual, outlines, by=by).load()
    found.attrs = {
        "Conventions": "CF-1.8",
        "title": "A result's means over basins",
        "source": f"shreg {VERSION}",
        "history": "\n".join(filter(None, [result.attrs.get("history"), history])),
    } | {name: result.attrs[name] for name in CARRIED if name in result.attrs}
    if path.suffix.lower() == ".csv":
        write_averages(path, found)
    else:
        save_netcdf(found.drop_vars("warning", errors="ignore"), path)
    if figure:
        from shreg.pictures.basins import basin_sheet  # matplotlib is slow to import
        from shreg.pictures.catalogue import render

        with replacing(figure) as temporary:
            temporary.write_bytes(render(basin_sheet(found), figure.suffix[1:].lower(), DPI))
    say(labelled(_described(found, Path(outlines).name)))
    say_written([Path(output)], plot)


def _described(found: xr.Dataset, file: str) -> dict[str, str]:
    names = [name for name in map(str, found) if not name.endswith(STD)]
    units = ", ".join(f"{name} in {found[name].units}" for name in [*names, "area"])
    lines = {"Basins": f"{found.sizes['basin']:,} in {file}", "Quantities": units}
    if "time" in found.dims:
        needs = {
            "trend": "a trend, which takes two years",
            "amplitude": "a season, which takes most of a year",
        }
        lacking = [text for name, text in needs.items() if f"{names[0]}_{name}" not in found]
        lines["Left out"] = "; ".join(lacking)
    main = "mass" if "mass" in found else names[0]
    shown = [name for name in (main, f"{main}_trend", f"{main}_amplitude") if name in names]
    if shown := [name for name in shown if found[name].ndim == 1]:
        largest = (found.isel(basin=index) for index in np.argsort(-found["area"].values)[:LISTED])
        lines["Largest"] = "\n".join(
            f"{' '.join(one['basin'].item().split())[:40]}: "
            + ", ".join(f"{name} {plus_minus(one, name)}" for name in shown)
            for one in largest
        )
    return lines
