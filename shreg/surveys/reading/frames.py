"""Where the axes of components point, and the functionals that follow from that."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.components import DIRECTIONS, Component
from shreg.surveys.functionals import Functional
from shreg.surveys.reading.companions import quaternion_names
from shreg.surveys.reading.components import is_horizontal
from shreg.surveys.reading.naming import attribute, listed, quoted, words
from shreg.surveys.source import Conventions
from shreg.surveys.survey import Survey

PROVISIONAL = "nwu"
"""Until the data tell the frame."""
HARMONICA = "end"
"""Its z points down, in g_z, g_ez and g_nz alike."""
_NAMED = {"lnof": "nwu"}
"""GOCE's local north-oriented frame."""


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
