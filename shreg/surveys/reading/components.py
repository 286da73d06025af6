"""Which component of a vector or tensor a name stands for."""

import re

import xarray as xr

from shreg.surveys.reading.naming import attribute, file_name, words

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
