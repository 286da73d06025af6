"""Flags that several commands share. Help is in ASCII, which every terminal can show."""

import argparse
import re
from collections.abc import Iterable

from shreg.sphere.bodies import BODIES
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reading.surface import Metres

_LENGTH = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(km|m|)", re.IGNORECASE)


def length(text: str) -> float:
    """Metres from a number with its unit, such as 255km or 6378136.3m."""
    match = _LENGTH.fullmatch(text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a length such as 255km or 6378136.3m")
    number, unit = match.groups()
    if not unit:
        raise argparse.ArgumentTypeError(f"{number} needs its unit: write {number}km or {number}m")
    return Metres(float(number) * (1e3 if unit.lower() == "km" else 1))


def with_negative_values_joined(words: Iterable[str]) -> list[str]:
    """argparse takes -80/-30/-60/15 and -400m for flags, unless an = joins them to their own."""
    joined: list[str] = []
    for word in words:
        follows_flag = joined and "--" not in joined and re.fullmatch(r"--[\w-]+", joined[-1])
        if follows_flag and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def one_of(names: Iterable[str]) -> str:
    """The choices for the help. The library checks them, so that Python gives the same message."""
    return "{" + ",".join(names) + "}"


def add_observation(parser: argparse.ArgumentParser, description: str) -> argparse._ArgumentGroup:
    """Add the flags that say what is observed and where, in a group that the command may extend."""
    group = parser.add_argument_group("the observations", f"{description} Lengths carry a unit: 255km, 0m.")
    group.add_argument(
        "--observable",
        metavar=one_of(OBSERVABLES),
        help="potential is V, sst is -dV/dr, sgg is +d2V/dr2, anomaly is -dT/dr - 2T/r",
    )
    add_level(group)
    group.add_argument("--body", metavar=one_of(BODIES), help="default: earth")
    return group


def add_level(group: argparse._ArgumentGroup) -> None:
    """Add --height, --altitude and --radius, of which one may be given."""
    level = group.add_mutually_exclusive_group()
    for flag, meaning in (
        ("--height", "above the body's ellipsoid; latitudes are geodetic by default"),
        ("--altitude", "above the reference sphere; latitudes are geocentric by default"),
        ("--radius", "from the centre of mass; latitudes are geocentric by default"),
    ):
        level.add_argument(flag, type=length, metavar="LENGTH", help=meaning)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a file of observations."""
    data = add_observation(parser, "Needed only where the file does not say, and they override it.")
    data.add_argument("--variable", metavar="NAME", help="which variable holds the observations")
    data.add_argument("--units", metavar="UNIT", help="their unit, such as E, mGal or 'm2 s-2'")
    data.add_argument(
        "--sign", type=int, metavar="{1,-1}", help="-1 if they are the negative of the observable"
    )
    data.add_argument("--columns", metavar="NAMES", help="a table's columns, such as lon,lat,height[km],gzz")
    data.add_argument("--cubature", metavar="NAME", help="the variable with the weights of your own points")
