"""Which component of a vector or tensor a name stands for, and where its axes point."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.functionals import DIRECTIONS, Component, Functional
from shreg.surveys.reading.companions import quaternion_names
from shreg.surveys.reading.naming import attribute, file_name, listed, quoted, words
from shreg.surveys.source import Conventions
from shreg.surveys.survey import Survey

_AXES = {
    "north(ing|wards?)?": "n",
    "south(wards?)?|theta": "S",
    "east(ing|wards?)?|phi|lambda": "e",
    "west(wards?)?": "W",
    "up(wards?)?": "u",
    "down(wards?)?": "D",
}
"""The capitals stand only for whole words, since a lone s, w or d is seldom a direction."""
_PYSHTOOLS = {"gravity (radial)": "u", "gravity (theta)": "s", "gravity (phi)": "e"}
_IN_PROSE = r"\b[gtvuw]?_?[xyz]{2}\b|\b(north|east)(ward)? (component|gravity|acceleration|gradient)"
_IN_FILE_NAME = r"(?<![^_])([gtvuw]?[xyz]{2}|[gtv]_?[xyz]|[gtv]_([nezu]{2}|[ne]))(?![^_])"
"""Both hold only what no sentence or name holds by chance."""
_PAIR = r"[xyz]{2}|[nezu]{2}|[ned]{2}|rr"
_SYMBOL = r"[gtvuwa]|gamma|grav|gravity|grad|gradients?|acc|acceleration|component|tensor|deflection"
_COMPONENT = re.compile(
    rf"(?<![^_])(?:[gtvuw]?(?P<pair>{_PAIR})|(?:[gtv]|(?:{_SYMBOL})_)(?P<axes>[xyzneurdSWD](?:_[xyzneurdSWD])?))\d*(?![^_])"
)
PROVISIONAL = "nwu"
"""Until the data tell the frame."""
HARMONICA = "end"
"""Its z points down, in g_z, g_ez and g_nz alike."""
_NAMED = {"lnof": "nwu"}
"""GOCE's local north-oriented frame."""


def component(name: str) -> str | None:
    """Such as 'xx' from 'Txx_E', 'ne' from 'g_ne' and 'x' from 'Vx'; None if it names none.

    The letters are x, y, n, s, e and w for the horizontal axes, and z, r, u and d for the vertical.
    """
    # A capital E after a mark is the eötvös.
    plain = re.sub(r"(?<=\w\w)[\W_]+([mn]?E|EU)\W*$", "", name)
    plain = re.sub(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])", "_", plain).lower()
    if derivative := re.match(r"d2?[vtuw]_?d([xyzr])(?:_?d([xyzr])|(2))?(?![^_])", plain):
        return derivative[1] + (derivative[1] if derivative[3] else derivative[2] or "")
    for pattern, letter in _AXES.items():
        plain = re.sub(rf"(?<![^_])({pattern})(?![^_])", letter, plain)
    plain = re.sub(rf"^([neuSWD](?:_[neuSWD])?)_({_SYMBOL})(?![^_])", r"\2_\1", plain)
    found = [(each["pair"] or each["axes"]).replace("_", "").lower() for each in _COMPONENT.finditer(plain)]
    return next(filter(is_horizontal, found), found[0] if found else None)


def is_horizontal(axes: str | None) -> bool:
    """Whether a component has a horizontal axis."""
    return bool(set(axes or "") & set("xynsew"))


def named_axes(data: xr.DataArray) -> str:
    """By its name, else by its other labels; empty if they name no component. r is given as u."""
    prose = " ".join(attribute(data, key) for key in ("long_name", "standard_name", "units"))
    mention = re.search(_IN_PROSE, prose, re.IGNORECASE)
    axes = _PYSHTOOLS.get(attribute(data, "title")) or component(str(data.name or ""))
    axes = (axes or (component(mention[0]) if mention else None) or "").replace("r", "u")
    return {"up": "u", "down": "d"}.get(attribute(data, "positive").lower(), "z") if axes == "z" else axes


def axes_in_file_name(data: xr.DataArray, derivative: int) -> str:
    """For a variable whose own labels say nothing of what it is."""
    found = {
        component(each[0]) or ""
        for each in re.finditer(_IN_FILE_NAME, words(file_name(data).rsplit(".", 1)[0]))
    }
    found = {each for each in found if len(each) == derivative}
    return found.pop() if len(found) == 1 and not attribute(data, "observable") else ""


def find_frame(data: xr.DataArray, axes: str, frame: object) -> str | None:
    """From the keyword, else the attribute, which may mean something else where no axis needs it."""
    stated = attribute(data, "frame") if frame is None else str(frame)
    plain = re.sub(r"(north|south|east|west|up|down)(ing|wards?)?_?", lambda word: word[1][0], words(stated))
    letters = _NAMED.get(plain, plain.replace("_", ""))
    if len(letters) == 3 and all(set(letters) & set(pair) for pair in ("ns", "ew", "ud")):
        return letters
    if frame is None and (quaternion_names(data.coords.variables) or not (stated and set(axes) & set("xy"))):
        return None
    what = "--frame" if frame is not None else f"The attribute 'frame' of {quoted(data)}"
    raise InputError(
        f"{what} is {stated!r}, which does not say where x, y and z point. Give --frame with one letter "
        "each of n or s, e or w, and u or d, such as nwu, ned or enu."
    )


def oriented(surveys: Sequence[Survey]) -> list[Survey]:
    """The surveys of one data set, each with the functional of its component."""
    stated = [each.source.conventions for each in surveys]
    frames = {each.frame for each in stated} - {None}
    if len(frames) > 1:
        raise InputError(
            f"The components state different frames, {listed(sorted(map(str, frames)))}. Give --frame."
        )
    names = [str(each.source.provenance.get("variable")) for each in surveys]
    frame = next(iter(frames), None)
    pointing = str.maketrans("xyz", frame or PROVISIONAL)
    level = [each for each in stated if is_horizontal(each.axes.translate(pointing))]
    if not level:
        return list(surveys)
    if frame is None and all(re.fullmatch("g_[enz]{1,2}", name) for name in names):
        frame = HARMONICA
    if frame is None and surveys[0].is_series and any(set(each.axes) & set("xyz") for each in stated):
        raise MissingError(
            f"Nothing says where the axes of {listed(names)} point, and the biases of a series hide it. Give "
            "--frame, such as nwu, for a local frame, or the quaternions qx, qy, qz, qw for an instrument's.",
            "frame",
        )
    # The sign of a vertical component has been stated against −∂V/∂r, and not against its axis.
    if len({each.sign or 1 for each in level}) > 1:
        raise InputError(f"The components {listed(names)} state different signs. Give --sign for them all.")
    shared = replace(level[0], frame=frame)
    return [
        each.map(
            partial(_as, Component.in_frame(own.axes, frame or PROVISIONAL), replace(shared, axes=own.axes))
        )
        for each, own in zip(surveys, stated, strict=True)
    ]


def points_up(axes: str, frame: str | None) -> bool:
    """Whether it is known to be the upward component of a vector."""
    return DIRECTIONS.get(axes.translate(str.maketrans("xyz", frame or "xyz"))) == DIRECTIONS["u"]


def _as(functional: Functional, conventions: Conventions, survey: Survey) -> Survey:
    source = replace(survey.source.naming(f"the {conventions.axes} component"), conventions=conventions)
    return replace(survey, functional=functional, source=source)
