"""`shreg evaluate`."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from shreg.cli.flags import add_level, add_reductions, one_of, take_reductions
from shreg.cli.terminal import say
from shreg.errors import InputError
from shreg.io.atomic import check_output
from shreg.io.results import open_result, save_netcdf
from shreg.io.stations import read_stations, write_stations
from shreg.results.conversions import body_of, is_water, require_result
from shreg.results.directions import FRAME, GROUPS, OFFERED, STD, expand, spell_frame
from shreg.results.evaluation import OF_LOADS, evaluate
from shreg.results.maps import QUANTITIES, WATER
from shreg.results.places import own_level
from shreg.results.stations import place_stations
from shreg.results.topography import BOUGUER
from shreg.results.variables import LEVELS, VERSION, labelled
from shreg.running.limits import require_memory
from shreg.sphere.arrays import Array
from shreg.sphere.region import Region
from shreg.surveys.functionals import OBSERVABLES

PURPOSE = "Give a result's field and its standard errors at stations, or on a grid."
EXAMPLE = "shreg evaluate earth.nc stations.csv --quantity geoid_height -o values.csv"
GLOBE = "-180/180/-90/90"
CARRIED = ("body", "gm", "reference_radius", "tide_system", "reference", "lmax")
"""The result's attributes that hold for its grids too."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RESULT (STATIONS | [--region W/E/S/N] --step DEGREES) -o OUTPUT [flags]"
    parser.add_argument(
        "source", metavar="RESULT", help="what invert or destripe wrote: NetCDF or a .zarr folder"
    )
    parser.add_argument(
        "stations",
        nargs="?",
        metavar="STATIONS",
        help="a table with lat, lon and perhaps height, or X, Y and Z; all its columns are kept",
    )
    parser.add_argument("-o", "--output", required=True, help=".csv for stations, .nc for a grid")
    parser.add_argument(
        "--quantity",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"any of {one_of(QUANTITIES | OBSERVABLES)}, {OFFERED}, {BOUGUER}; "
        "of destriped months also water_height, "
        "and displacement or its _up, _north or _east; each comes with its _std "
        "(default: the first four, or the water of destriped months)",
    )
    add_frame(parser)
    parser.add_argument(
        "--full",
        action="store_true",
        help="for an observable or a component, add back the normal field that the result holds",
    )
    parser.add_argument(
        "--columns", metavar="NAMES", help="the table's columns, such as name,lon,lat,height[m]"
    )
    add_reductions(parser)
    grid = parser.add_argument_group("a grid")
    grid.add_argument("--region", metavar="W/E/S/N", help="in degrees (default: the result's, or the globe)")
    grid.add_argument(
        "--step", type=float, metavar="DEGREES", help="between the nodes, from the south-west corner"
    )
    where = "By default the table's column, or else the maps' surface. Lengths carry a unit: 4km, 0m."
    add_level(parser.add_argument_group("the level", where))


def add_frame(group: argparse._ActionsContainer) -> None:
    group.add_argument("--frame", help=f"where x, y and z point, such as ned or enu (default: {FRAME})")


def run(source: str, output: str, history: str, stations: str | None = None, **flags: Any) -> None:
    on_grid = stations is None
    if ("step" not in flags or "columns" in flags) if on_grid else flags.keys() & {"region", "step"}:
        raise InputError("Give either a table of stations, or --step and perhaps --region for a grid.")
    file = Path(source).expanduser()
    path = check_output(
        output, [".nc" if on_grid else ".csv"], [file, stations or file, flags.get("topography", file)]
    )
    levels = {kind: flags[kind] for kind in LEVELS if kind in flags}
    with open_result(file) as result:
        require_result(result)
        usual = WATER if is_water(result) else QUANTITIES if body_of(result) else ["solution"]
        asked = flags.get("quantity") or [*usual, *[BOUGUER] * ("topography" in flags)]
        stems = expand(name.removesuffix(STD) for each in asked for name in each.split(","))
        # A model may have no sigmas.
        ends = ("", STD) if "coefficients_std" in result or any(STD in each for each in asked) else ("",)
        names = [name + end for name in stems for end in ends]
        field = partial(
            evaluate,
            result,
            names,
            full="full" in flags,
            frame=flags.get("frame"),
            reductions=take_reductions(flags),
        )
        if stations is None:
            region = Region.parse(flags.get("region", result.attrs.get("region", GLOBE)))
            lines = _on_grid(result, field, levels, region, flags["step"], path, history)
        else:
            table = Path(stations).expanduser()
            lines = _at_stations(result, field, levels, table, flags.get("columns"), path)
    say(labelled(lines))
    say(f"Wrote {output}")


def _on_grid(
    result: xr.Dataset,
    field: Callable[..., xr.Dataset],
    levels: dict[str, Any],
    region: Region,
    step: float,
    path: Path,
    history: str,
) -> dict[str, str]:
    lat, lon = _axes(region, step)
    grid = field(lat, lon, levels, points=False)
    covered = Region(lon[0], lon[-1], lat[0], lat[-1])
    grid.attrs = {
        "Conventions": "CF-1.8",
        "title": "A result's field on a grid",
        "source": f"shreg {VERSION}",
        "history": "\n".join(filter(None, [result.attrs.get("history"), history])),
    } | {name: result.attrs[name] for name in CARRIED if name in result.attrs}
    for each in grid.values():
        grid.attrs |= {"tide_system": each.tide_system} if "tide_system" in each.attrs else {}
    save_netcdf(grid.drop_vars("warning", errors="ignore"), path, cell_centres=False)
    return {"Grid": f"{len(lat)} × {len(lon)} nodes over {covered}, every {step:g}°"} | _described(
        grid, levels
    )


def _axes(region: Region, step: float) -> tuple[Array, Array]:
    spans = (region.south, region.north), (region.west, region.east)
    if not 0 < step <= min(end - start for start, end in spans) * (1 + 1e-9):
        raise InputError(f"--step must be above 0 and fit into the region {region}, but is {step:g} degrees.")
    counts = [(end - start) / step for start, end in spans]
    require_memory(40 * math.prod(counts), f"A grid with a step of {step:g}°", "Take a larger --step.")
    axes = []
    for (start, end), count in zip(spans, counts, strict=True):
        # A step such as 0.08333 is meant to reach the far edge.
        reaches = abs(count - round(count)) < min(1e-3 * count, 0.25)
        steps = round(count) if reaches else int(count)
        axes.append(np.linspace(start, end if reaches else start + steps * step, steps + 1))
    return axes[0], axes[1]


def _at_stations(
    result: xr.Dataset,
    field: Callable[..., xr.Dataset],
    levels: dict[str, Any],
    file: Path,
    columns: str | None,
    path: Path,
) -> dict[str, str]:
    try:
        table = read_stations(file, columns)
        rows, given = [f"Line {line}" for line in table.rows], next(iter(levels), None)
        places = place_stations(table.readable(), rows, body_of(result), given, own_level(result))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    levels = levels or places.level
    values = field(places.lat, places.lon, levels, points=True)
    added = write_stations(path, table, values)
    lines = {"Stations": "; ".join([f"{len(table.rows):,} in {file.name}", *table.notes, *places.notes])}
    lines |= _described(values, levels, places.source)
    if added[-1] not in values:
        lines["Columns"] = f"{', '.join(added)}, since the table has one of the plain names"
    return lines


def _described(values: xr.Dataset, levels: dict[str, Any], source: str = "") -> dict[str, str]:
    units = (f"{name} in {values[name].units}" for name in values if not str(name).endswith(STD))
    errors = f"each with its {STD}" if any(str(name).endswith(STD) for name in values) else "without errors"
    lines = {"Quantities": f"{', '.join(units)}; {errors}"}
    for name, each in values.items():
        said = {"Degrees": "degrees", "Tide system": "tide_system"} | (
            {"Topography": "comment"} if name == BOUGUER else {}
        )
        lines |= {label: each.attrs[key] for label, key in said.items() if key in each.attrs}
        if "frame" in each.attrs:
            lines["Frame"] = f"{each.frame}: {spell_frame(each.frame)}, with the vertical along the radius"
        elif name in GROUPS["deflection"]:
            lines["Deflection"] = "positive where the zenith lies north or east of the normal one"
        elif name in GROUPS["displacement"]:
            lines["Loading"] = each.comment
    if {str(name).removesuffix(STD) for name in values} <= set(OF_LOADS):  # which no height changes
        return lines | {"Latitudes": f"taken as {values['lat'].long_name.split()[0]}"}
    for kind in LEVELS.keys() & values.coords.keys():
        metres = " to ".join(f"{each:.10g}" for each in np.unique([values[kind].min(), values[kind].max()]))
        origin = source or (f"--{kind}" if levels else "assumed, as for the result's maps")
        lines["Level"] = f"{LEVELS[kind]['long_name']} {metres} m ({origin})"
        lines["Latitudes"] = f"taken as {values['lat'].long_name.split()[0]}"
    return lines
