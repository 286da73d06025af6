"""Which component of a vector or tensor a name stands for."""

import re

_AXES = {
    "north(ing|wards?)?|south(wards?)?|theta": "n",
    "east(ing|wards?)?|west(wards?)?|phi|lambda": "e",
    "up(wards?)?": "u",
}
_PAIR = r"[xyz]{2}|[nezu]{2}|[ned]{2}|rr"
_SYMBOL = r"[gtvuwa]|gamma|grav|gravity|grad|gradients?|acc|acceleration|component|tensor|deflection"
_COMPONENT = re.compile(
    rf"(?<![^_])(?:[gtvuw]?(?P<pair>{_PAIR})|(?:[gtv]|(?:{_SYMBOL})_)(?P<axes>[xyzneur](?:_[xyzneur])?))\d*(?![^_])"
)


def component(name: str) -> str | None:
    """Such as 'xx' from 'Txx_E', 'ne' from 'g_ne' and 'x' from 'Vx'; None if it names none.

    The letters are x, y, n and e for the horizontal axes, and z, r, u and d for the vertical.
    """
    # A capital E after a mark is the eötvös.
    plain = re.sub(r"(?<=\w\w)[\W_]+([mn]?E|EU)\W*$", "", name)
    plain = re.sub(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])", "_", plain).lower()
    if derivative := re.match(r"d2?[vtuw]_?d([xyzr])(?:_?d([xyzr])|(2))?(?![^_])", plain):
        return derivative[1] + (derivative[1] if derivative[3] else derivative[2] or "")
    for pattern, letter in _AXES.items():
        plain = re.sub(rf"(?<![^_])({pattern})(?![^_])", letter, plain)
    plain = re.sub(rf"^([neu](?:_[neu])?)_({_SYMBOL})(?![^_])", r"\2_\1", plain)
    found = [(each["pair"] or each["axes"]).replace("_", "") for each in _COMPONENT.finditer(plain)]
    return next(filter(is_horizontal, found), found[0] if found else None)


def is_horizontal(axes: str | None) -> bool:
    """Whether a component has a horizontal axis."""
    return bool(set(axes or "") & set("xyne"))
