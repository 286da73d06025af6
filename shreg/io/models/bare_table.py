"""Tables of `n m C S [σC σS]` in no named format, and the constants of models that state none."""

import re

from shreg.errors import warn
from shreg.io.models import constants, stokes
from shreg.running.limits import LARGEST_DEGREE
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, find_body
from shreg.sphere.models import Model, tide_system_in

_INDEX = rb"\d{1,9}(?:\.0*(?![\de])|\.\d*e\+0\d)?[ \t,;]+"
_ROW = re.compile(rb"^[ \t]*" + _INDEX * 2 + rb"[-+.\d]", re.MULTILINE | re.IGNORECASE)
LONGEST_HEAD = 100_000
"""Bytes. Far more than any titles take, and little enough that another kind of file is refused at once."""
_TIDE = re.compile(rb"tide[-_ ]?system\W+(.*)", re.IGNORECASE)


def is_table(text: bytes) -> bool:
    return _ROW.search(text, endpos=LONGEST_HEAD) is not None


def read_head(text: bytes, body: Body) -> bytes:
    """The titles and constants above the rows."""
    size = 0
    for line in text[:LONGEST_HEAD].split(b"\n"):
        if _ROW.match(line) and not _has_constants(stokes.leading_numbers(line), body):
            break
        size += len(line) + 1
    return text[:size]


def parse_table(text: bytes, name: str, body: Body) -> Model:
    head = read_head(text, body)
    rows = stokes.read_rows(text[len(head) :], LARGEST_DEGREE, name, head.count(b"\n") + 1)
    lmax = int(rows[:, 0].max(initial=0))
    stokes.require_room(lmax, f"{name}: the degree")
    cilm, sigma = stokes.tabulate(rows, lmax, name)
    stated = constants.in_titles(head, body, name)
    if stated[0] is None and not (rows[:, 0] == 0).any():
        cilm[0, 0, 0] = 0  # with no GM either, nothing states a mass
    tide = _TIDE.search(head)
    return as_model(
        cilm, sigma, stated, body, name, tide_system_in(tide[1].decode("latin-1") if tide else "")
    )


def as_model(
    cilm: Array,
    sigma: Array | None,
    stated: constants.Constants,
    body: Body,
    name: str,
    tide_system: str = "",
) -> Model:
    """With the body's GM or radius for any that is not stated. It warns unless the user has chosen those."""
    gm, radius = stated
    body = constants.lender(gm, body)
    usual = find_body(body.name)
    if (gm is None and body.gm == usual.gm) or (radius is None and body.radius == usual.radius):
        lent = {"GM": f"GM {body.gm:.10g} m³/s²", "radius": f"radius {body.radius:.10g} m"}
        lacking = [key for key, value in zip(lent, stated, strict=True) if value is None]
        flags = ["--gm" if key == "GM" else "--reference-radius" for key in lacking]
        what, others = ("constants", "others") if len(lacking) > 1 else (lacking[0], "another")
        taken = " and ".join(lent[key] for key in lacking)
        remedy = f"Give {others} with {' and '.join(flags)}."
        warn(f"{name} states no {what}, so it is taken to have {taken}. {remedy}")
    gm, radius = body.gm if gm is None else gm, body.radius if radius is None else radius
    return Model(cilm, gm, radius, sigma, name, tide_system)


def _has_constants(values: list[float], body: Body) -> bool:
    """Whole numbers of km, or a degree and an order before them, make a line of constants look like a row."""
    too_large = max(values[:2], default=0) > LARGEST_DEGREE
    return too_large or (any(values[:2]) and bool(constants.of_known_body(values, body)))
