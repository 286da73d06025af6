"""`shreg simulate`."""

from __future__ import annotations

import argparse
from typing import Any

from shreg.cli.flags import add_observation, length, one_of
from shreg.cli.terminal import say
from shreg.io.atomic import check_output
from shreg.io.results import save_netcdf
from shreg.simulation import GRIDS, simulate

PURPOSE = "Observe a gravity model on a global grid, with noise."
EXAMPLE = "shreg simulate EGM96.gfc --height 255km --step 1 --noise 0.01 -o noisy.nc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL -o OUTPUT --height|--altitude|--radius LENGTH [flags]"
    parser.add_argument(
        "model", metavar="MODEL", help="a .gfc or SHADR file, a table of n m C S, or a result"
    )
    parser.add_argument("-o", "--output", required=True, help="a .nc file, which invert reads with no flags")

    data = add_observation(parser, "The observable is sgg unless you name another.")
    data.add_argument("--lmax", type=int, metavar="DEGREE", help="cut the model here (default: use it all)")
    data.add_argument("--full", action="store_true", help="include the body's normal field")

    model = parser.add_argument_group("the model")
    model.add_argument("--epoch", metavar="DATE", help="for a time-variable .gfc file, such as 2010-06-15")
    model.add_argument("--gm", type=float, metavar="NUMBER", help="in m3/s2, for a model that states none")
    model.add_argument(
        "--reference-radius", type=length, metavar="LENGTH", help="likewise (default: the body's)"
    )

    grid = parser.add_argument_group("the grid")
    grid.add_argument("--grid", metavar=one_of(GRIDS), help="default: the first, or cell-centres with --step")
    grid.add_argument("--step", type=float, metavar="DEGREES", help="default: the largest that holds --lmax")

    noise = parser.add_argument_group("the noise")
    noise.add_argument(
        "--noise",
        type=float,
        metavar="NUMBER",
        help="standard deviation at each point, in E for sgg, mGal for sst and m2/s2 for potential",
    )
    noise.add_argument("--seed", type=int, help="the same seed gives the same noise (default: 0)")


def run(model: str, output: str, history: str, **flags: Any) -> None:
    path = check_output(output, [".nc"], [model])
    data = simulate(model, **flags)
    attrs = {"Conventions": "CF-1.8", "title": "Simulated satellite gravity data", "history": history}
    save_netcdf(data.to_dataset().assign_attrs(attrs), path)
    say(f"Wrote {output}: {data.sizes['lat']} × {data.sizes['lon']} points of {data.attrs['long_name']}")
