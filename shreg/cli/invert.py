"""`shreg invert`."""

import argparse
import warnings
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from shreg.api.invert import invert
from shreg.api.report import SUFFIXES, write_report
from shreg.api.stacks import Stack, extra_dims
from shreg.choice.settings import RULES, SURFACES
from shreg.cli.flags import add_reading, add_report, add_tide_system, for_each, length, one_of
from shreg.cli.terminal import say, say_written
from shreg.errors import ShregWarning, recorded_warnings, warn
from shreg.io.atomic import check_output
from shreg.io.observations import open_inputs
from shreg.io.results import check_result_name, open_result, save_result
from shreg.results.conversions import as_full, in_tide_system
from shreg.results.slices import all_warnings
from shreg.results.summary import summarise
from shreg.running.cluster import active_client, connected, has_dask
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reading.preparation import each_observed

PURPOSE = "Turn observations at orbit height into coefficients and maps of the surface field."
EXAMPLE = "shreg invert goce.nc --observable sgg --height 225km -o earth.nc"
LARGE_STACK = 1_000_000
"""Values. A larger stack is inverted and written a few slices at a time, if Dask is there."""
MOST_REPORTED = 10_000_000
"""Values whose residuals a report shows. More would be most of the result file."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] -o OUTPUT [flags]"
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="INPUT",
        help="NetCDF, ICGEM .gdf, a text table, SP3 or GRACE Level-1B; several are inverted together",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        help=".nc or .zarr for the whole result, or .gfc for the coefficients",
    )

    add_reading(parser, several=True)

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
        type=for_each(_number_or_name),
        metavar="NUMBER|NAME",
        help="the standard deviation at a point, in the data's unit; or the variable that holds one for each",
    )
    method.add_argument("--robust", action="store_true", help="down-weight blunders, and list them")
    method.add_argument("--reference", metavar="MODEL", help="a model to remove before and restore after")
    method.add_argument("--epoch", metavar="DATE", help="at which to take a reference that varies with time")
    method.add_argument("--local", action="store_true", help="let the smoothing follow the terrain")
    method.add_argument(
        "--shared", action="store_true", help="one set of filters for a whole stack, such as a time series"
    )

    result = parser.add_argument_group("the result")
    add_report(result)
    add_tide_system(result)
    result.add_argument(
        "--full", action="store_true", help="add the normal field to the coefficients, if the data lack it"
    )
    result.add_argument("--residuals", action="store_true", help="add the data less their prediction")
    result.add_argument(
        "--amplification", action="store_true", help="add the largest error that noise of 1 can cause"
    )
    result.add_argument(
        "--surface", metavar=one_of(SURFACES), help="where the maps lie (default: the ellipsoid, if any)"
    )
    result.add_argument("--gm", type=float, metavar="NUMBER", help="in m3/s2, in place of the body's")
    result.add_argument("--reference-radius", type=length, metavar="LENGTH", help="in place of the body's")

    cluster = parser.add_argument_group("Dask", "For stacks and long tracks.").add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="start this many local processes")
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="join the cluster at this address")


def run(
    sources: list[str],
    output: str,
    history: str,
    columns: str | None = None,
    report: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    full: bool = False,
    tide_system: str | None = None,
    **flags: Any,
) -> None:
    inputs = [*sources, flags.get("reference", sources[0])]
    path = check_result_name(output, inputs)
    if report:
        check_output(report, SUFFIXES, inputs)
    with recorded_warnings() as early:
        data, flags = _opened(sources, columns, flags)
    if report and sum(each.size for each in data) <= MOST_REPORTED and not extra_dims(data[0]):
        flags["residuals"] = True

    with connected(workers, scheduler), ExitStack() as cleanup:
        if (dims := extra_dims(data[0])) and (active_client() or (has_dask() and data[0].size > LARGE_STACK)):
            data[0] = Stack(data[0], dims).chunked(4 * (workers or 2)).data
        result = invert(data, **flags).assign_attrs(history=history)
        result.attrs["warnings"] = "\n".join(dict.fromkeys([*early, *result.attrs["warnings"].splitlines()]))
        result = in_tide_system(as_full(result) if full else result, tide_system)
        if result["coefficients"].chunks:
            result, written = _computed_once(result, path, inputs, cleanup)
        else:
            written = save_result(result, path, inputs)
        if report:
            write_report(result, report)
        say(summarise(result))
    say_written(written, report)


def _opened(
    sources: list[str], columns: str | None, flags: dict[str, Any]
) -> tuple[list[xr.DataArray], dict[str, Any]]:
    """The data, and the flags that are left for `invert`.

    Commas in --variable part the inputs if they are as many, unless every input has all those names.
    """
    variable = flags.get("variable")
    names: list[Any] = [variable] * len(sources)
    if variable and len(sources) > 1 and variable.count(",") == len(sources) - 1:
        names = [each.strip() or None for each in variable.split(",")]
    data, changed = open_inputs(sources, flags | {"variable": names}, columns)
    flags = {
        name: value for name, value in (flags | changed).items() if name not in ("variable", "satellite")
    }
    chosen = {name: flags.get(name) for name in ("observable", "cubature", "noise")}
    return each_observed(data, Reading(variable=changed["variable"], **chosen)), flags


def _computed_once(
    lazy: xr.Dataset, path: Path, inputs: list[str], cleanup: ExitStack
) -> tuple[xr.Dataset, list[Path]]:
    """Save a lazy result, and open it again for all else. Models go by way of a NetCDF file."""
    whole = path
    if path.suffix.lower() == ".gfc":
        whole = (
            Path(cleanup.enter_context(TemporaryDirectory(prefix=".shreg-", dir=path.parent))) / "whole.nc"
        )
    with warnings.catch_warnings():
        # Those of single slices, as in "time=3: …", are in the file, and are said in groups.
        warnings.filterwarnings("ignore", ".+=.*: ", ShregWarning)
        save_result(lazy, whole, inputs)
    result = cleanup.enter_context(open_result(whole))
    for message in all_warnings(result):
        warn(message)
    return result, [path] if whole == path else save_result(result, path, inputs)


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
