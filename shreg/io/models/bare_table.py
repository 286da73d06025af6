"""Tables of `n m C S [σC σS]` in no named format, and the constants of models that state none."""

from __future__ import annotations

import re

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.models import stokes
from shreg.running.limits import LARGEST_DEGREE
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import BODIES, SAME_BODY, Body, find_body
from shreg.sphere.models import Model

_INDEX = rb"\d{1,9}(?:\.0*(?![\de])|\.\d*e\+0\d)?[ \t,;]+"
_ROW = re.compile(rb"^[ \t]*" + _INDEX * 2 + rb"[-+.\d]", re.MULTILINE | re.IGNORECASE)
_LONGEST_HEAD = 100_000


def is_table(text: bytes) -> bool:
    return _ROW.search(text, endpos=_LONGEST_HEAD) is not None


def parse_table(text: bytes, name: str, body: Body) -> Model:
    """The model below any titles. A line of numbers above the rows may give the radius and GM."""
    head, constants = 0, None
    for line in text[:_LONGEST_HEAD].split(b"\n"):
        if stated := _constants(line):
            constants = stated
        elif _ROW.match(line):
            break
        head += len(line) + 1
    rows = stokes.read_rows(text[head:], LARGEST_DEGREE, name, text.count(b"\n", 0, head) + 1)
    lmax = int(rows[:, 0].max(initial=0))
    stokes.require_room(lmax, f"{name}: the degree")
    cilm, sigma = stokes.tabulate(rows, lmax, name)
    if constants:
        return Model(cilm, *constants, sigma, name)
    if not (rows[:, 0] == 0).any():
        cilm[0, 0, 0] = 0  # with no GM either, nothing states a mass
    return with_constants_of(body, cilm, sigma, name)


def with_constants_of(body: Body, cilm: Array, sigma: Array | None, name: str) -> Model:
    """A model from coefficients alone. It warns unless the user has chosen both constants."""
    model, usual = Model(cilm, body.gm, body.radius, sigma, name), find_body(body.name)
    c20, normal = (each.to_degree(2).cilm[0, 2, 0] for each in (model, body.normal_field()))
    if abs(c20 - np.sqrt(5) * normal) < 0.02 * abs(normal):
        raise InputError(f"{name}: C20 is {c20:.5g}, which is unnormalised. Give 4π-normalised coefficients.")
    if body.gm == usual.gm or body.radius == usual.radius:
        warn(
            f"{name} states no constants, so it is taken to have GM {body.gm:.10g} m³/s² and radius "
            f"{body.radius:.10g} m. Give others with --gm and --reference-radius."
        )
    return model


def _constants(line: bytes) -> tuple[float, float] | None:
    """GM and the radius in SI units, if the line starts with a known body's, in m or km and either order."""
    try:
        first, second, *_ = stokes.numbers(line)
    except ValueError:
        return None
    for gm, radius in ((first, second), (second, first)):
        for metres in (1.0, 1e3):
            for known in BODIES.values():
                ratios = gm * metres**3 / known.geocentric_grav_const, radius * metres / known.semimajor_axis
                if all(abs(ratio - 1) <= SAME_BODY for ratio in ratios):
                    return gm * metres**3, radius * metres
    return None
