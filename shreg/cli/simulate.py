"""`shreg simulate`."""

import argparse
import re
from typing import Any

from shreg.api.simulation import INSTRUMENTS, observe
from shreg.api.simulation.grids import GRIDS
from shreg.api.simulation.instruments import Flight
from shreg.api.simulation.missions import AXES, Gradiometer
from shreg.api.simulation.orbits import DAY, PRESETS
from shreg.cli.evaluate import add_frame
from shreg.cli.flags import add_observation, length, one_of
from shreg.cli.terminal import say
from shreg.io.atomic import check_output
from shreg.io.netcdf_output import save_track
from shreg.io.results import save_netcdf
from shreg.results.directions import OFFERED, spell_frame

PURPOSE = "Observe a gravity model on a global grid or along an orbit, with noise."
EXAMPLE = "shreg simulate EGM96.gfc --height 255km --step 1 --noise 0.01 -o noisy.nc"

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_TIME = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({'|'.join(_SECONDS)})")


def seconds(text: str) -> float:
    """From a number with its unit, such as 61d or 5s."""
    match = _TIME.fullmatch(text.strip().lower())
    if match is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time with its unit, such as 61d, 12h, 90min or 5s"
        )
    return float(match[1]) * _SECONDS[match[2]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL -o OUTPUT --height|--altitude|--radius LENGTH [flags]"
    parser.usage += "\n       %(prog)s MODEL -o OUTPUT --orbit NAME [flags]"
    parser.add_argument(
        "model", metavar="MODEL", help="a .gfc or SHADR file, a table of n m C S, or a result"
    )
    parser.add_argument("-o", "--output", required=True, help="a .nc file, which invert reads with no flags")

    data = add_observation(
        parser,
        f"The observable is sgg by default, or sst with --orbit grace. "
        f"It may also be {OFFERED}; or several, with commas between.",
    )
    add_frame(data)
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

    orbit = parser.add_argument_group(
        "or an orbit", "--altitude or --radius gives its semi-major axis. Times carry a unit: 61d, 12h, 5s."
    )
    orbit.add_argument("--orbit", metavar=one_of(PRESETS), help="a mission's, which other flags override")
    orbit.add_argument("--inclination", type=float, metavar="DEGREES", help="above 90 is retrograde")
    orbit.add_argument("--eccentricity", type=float, metavar="NUMBER", help="default: 0, or the mission's")
    orbit.add_argument("--duration", type=seconds, metavar="TIME", help="how long it is flown")
    orbit.add_argument("--sampling", type=seconds, metavar="TIME", help="the time between points")

    orbit.add_argument(
        "--instrument",
        metavar=one_of(INSTRUMENTS),
        help="the tensor in its own axes (default: Vxx,Vyy,Vzz,Vxz), or the line-of-sight gravity difference",
    )
    orbit.add_argument("--separation", type=length, metavar="LENGTH", help="of a pair (default: 220km)")

    noise = parser.add_argument_group("the noise")
    noise.add_argument(
        "--noise",
        type=float,
        metavar="NUMBER",
        help="standard deviation at each point, in E for sgg and the tensor, mGal for sst and the vector, "
        "m2/s2 for potential. With --instrument, the density in its band per root hertz, such as 0.01 for "
        "GOCE; the noise is then correlated and has biases",
    )
    noise.add_argument("--seed", type=int, help="the same seed gives the same noise (default: 0)")


def run(model: str, output: str, history: str, **flags: Any) -> None:
    path = check_output(output, [".nc"], [model])
    data = observe(model, **flags)
    attrs = {"Conventions": "CF-1.8", "title": "Simulated satellite gravity data", "history": history}
    if isinstance(data, Flight):
        save_track(data.parts(), data.orbit.size, attrs, path)
        count, labels = f"{data.orbit.size:,}", {each.name: each.attrs for each in data.instrument.quantities}
    else:
        save_netcdf(data.assign_attrs(attrs), path)
        count = f"{data.sizes['lat']} × {data.sizes['lon']}"
        labels = {str(name): each.attrs for name, each in data.items()}
    what = f"simulated {', '.join(labels)}, {'with' if flags.get('full') else 'without'} the normal field"
    frames = {f"; {spell_frame(each['frame'])}" for each in labels.values() if "frame" in each}
    if isinstance(data, Flight) and isinstance(data.instrument, Gradiometer):
        frames = {f"; in {AXES}"}
    say(f"Wrote {output}: {count} points of {what}{''.join(frames)}")
