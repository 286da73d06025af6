"""`shreg invert`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from shreg.cli.flags import add_reading, length, one_of
from shreg.cli.terminal import say
from shreg.errors import InputError
from shreg.inversion import invert
from shreg.io.atomic import check_output
from shreg.io.observations import open_observations
from shreg.io.results import SUFFIXES, save_result
from shreg.results.summary import summarise
from shreg.settings import RULES, SURFACES

PURPOSE = "Turn observations at orbit height into coefficients and maps of the surface field."
EXAMPLE = "shreg invert goce.nc --observable sgg --height 225km -o earth.nc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] -o OUTPUT [flags]"
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="INPUT",
        help="NetCDF, ICGEM .gdf or a text table; several are inverted together",
    )
    parser.add_argument(
        "-o", "--output", required=True, help=".nc for the whole result, or .gfc for the coefficients"
    )

    add_reading(parser)

    method = parser.add_argument_group("the method", "By default, all is chosen from the data.")
    method.add_argument("--lmax", type=int, metavar="DEGREE", help="default: the highest that the data hold")
    method.add_argument("--rule", metavar=one_of(RULES), help="chooses alpha and lambda (default: evidence)")
    method.add_argument("--alpha", type=float, metavar="NUMBER", help="hold alpha; 0 is smoothing alone")
    method.add_argument(
        "--lambda", type=float, dest="lambda_", metavar="NUMBER", help="hold lambda; 0 is collocation alone"
    )
    method.add_argument(
        "--weights",
        metavar="NAME",
        help="learned (the default of evidence), inverse-symbol, kaula, or one of the paper's families "
        "with its exponent: experiment:3.5, a-priori:5.5",
    )
    method.add_argument(
        "--noise",
        type=_number_or_name,
        metavar="NUMBER|NAME",
        help="the standard deviation at a point, in the data's unit; or the variable that holds one for each",
    )
    method.add_argument("--robust", action="store_true", help="down-weight blunders, and list them")
    method.add_argument("--reference", metavar="MODEL", help="a model to remove before and restore after")
    method.add_argument("--epoch", metavar="DATE", help="at which to take a reference that varies with time")
    method.add_argument("--local", action="store_true", help="let the smoothing follow the terrain")

    result = parser.add_argument_group("the result")
    result.add_argument("--residuals", action="store_true", help="add the data less their prediction")
    result.add_argument(
        "--amplification", action="store_true", help="add the largest error that noise of 1 can cause"
    )
    result.add_argument(
        "--surface", metavar=one_of(SURFACES), help="where the maps lie (default: the ellipsoid, if any)"
    )
    result.add_argument("--gm", type=float, metavar="NUMBER", help="in m3/s2, in place of the body's")
    result.add_argument("--reference-radius", type=length, metavar="LENGTH", help="in place of the body's")


def run(sources: list[str], output: str, history: str, columns: str | None = None, **flags: Any) -> None:
    path = check_output(output, SUFFIXES, [*sources, flags.get("reference", sources[0])])
    if len({Path(source).resolve() for source in sources}) < len(sources):
        raise InputError("A file is named twice, so its points would count twice. Name each once.")
    # The choice is left to `invert` where another grid of the file holds the noise.
    variable = None if isinstance(flags.get("noise"), str) else flags.pop("variable", None)
    data = [open_observations(source, variable, columns=columns) for source in sources]
    result = invert(data, **flags).assign_attrs(history=history)
    save_result(result, path)
    say(f"{summarise(result)}\nWrote {output}")


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
