"""Flags that several commands share. Help is in ASCII, which every terminal can show."""

import argparse
import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

from shreg.io.topography import read_topography
from shreg.results.evaluation import Reductions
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


def parse_degrees(text: str) -> tuple[int | None, int | None]:
    """The ends of a band such as 11:150. One that is left out is None."""
    match = re.fullmatch(r"(\d*):(\d*)", text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a band of degrees such as 11:150, 11: or :150")
    return int(match[1]) if match[1] else None, int(match[2]) if match[2] else None


def for_each(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """A flag's type, for one value or for one for each input with commas between. An empty one is None."""

    def converted(text: str) -> Any:
        entries = [convert(each.strip()) if each.strip() else None for each in text.split(",")]
        return entries if "," in text else convert(text)

    converted.__name__ = convert.__name__  # argparse names it in its refusal
    return converted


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


def add_observation(
    parser: argparse.ArgumentParser, description: str, several: bool = False
) -> argparse._ArgumentGroup:
    """Add the flags that say what is observed and where, in a group that the command may extend."""
    group = parser.add_argument_group("the observations", f"{description} Lengths carry a unit: 255km, 0m.")
    group.add_argument(
        "--observable",
        type=for_each(str) if several else str,
        metavar=one_of(OBSERVABLES),
        help="potential is V, sst is -dV/dr, sgg is +d2V/dr2, anomaly is -dT/dr - 2T/r",
    )
    add_level(group, several)
    group.add_argument("--body", metavar=one_of(BODIES), help="default: earth")
    return group


def add_level(group: argparse._ArgumentGroup, several: bool = False) -> None:
    """Add --height, --altitude and --radius, of which one may be given for an input."""
    level = group if several else group.add_mutually_exclusive_group()
    for flag, meaning in (
        ("--height", "above the body's ellipsoid; latitudes are geodetic by default"),
        ("--altitude", "above the reference sphere; latitudes are geocentric by default"),
        ("--radius", "from the centre of mass; latitudes are geocentric by default"),
    ):
        level.add_argument(flag, type=for_each(length) if several else length, metavar="LENGTH", help=meaning)


def add_reading(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Add the flags that say how to read a file of observations, or `several`."""
    description = "Needed only where the file does not say, and they override it."
    if several:
        description += " Commas give one for each input: --units mGal,E."
    data = add_observation(parser, description, several)
    text, whole = (for_each(str), for_each(int)) if several else (str, int)
    data.add_argument("--variable", metavar="NAMES", help="which hold the observations: gzz, or Vxx+Vyy")
    data.add_argument("--units", type=text, metavar="UNIT", help="their unit, such as E, mGal or 'm2 s-2'")
    data.add_argument(
        "--sign", type=whole, metavar="{1,-1}", help="-1 if they are the negative of the observable"
    )
    data.add_argument(
        "--frame", type=text, metavar="XYZ", help="where the axes of components point: nwu, ned, enu, ..."
    )
    data.add_argument("--columns", metavar="NAMES", help="a table's columns, such as lon,lat,height[km],gzz")
    data.add_argument("--satellite", metavar="ID", help="which of an SP3 file's several: L47, or L47,L48")
    data.add_argument("--cubature", metavar="NAME", help="the variable with the weights of your own points")


def add_tide_system(group: argparse._ActionsContainer) -> None:
    systems = one_of(["tide-free", "zero-tide", "mean-tide"])
    group.add_argument("--tide-system", metavar=systems, help="convert to it from the one that is stated")


def add_reductions(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `take_reductions` reads."""
    group = parser.add_argument_group("the field")
    group.add_argument(
        "--degrees",
        type=parse_degrees,
        metavar="MIN:MAX",
        help="a band of the disturbing field and its errors",
    )
    add_tide_system(group)
    group.add_argument("--topography", metavar="GRID", help="global heights, for bouguer_disturbance")
    group.add_argument("--rock-density", type=float, metavar="NUMBER", help="in kg/m3 (default: 2670)")
    group.add_argument(
        "--water-density", type=float, metavar="NUMBER", help="of the Earth's sea, in kg/m3 (default: 1030)"
    )


def take_reductions(flags: dict[str, Any]) -> Reductions | None:
    """Remove their flags. None if there are none."""
    given = {each.name: flags.pop(each.name) for each in fields(Reductions) if each.name in flags}
    if "topography" in given:
        given["topography"] = read_topography(given["topography"])
    return Reductions(**given) if given else None


def add_report(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--report", metavar="FILE.html", help="write a page with the pictures and the summary too"
    )
