"""Tables of `n m C S [σC σS]` in no named format, and the constants of models that state none."""

import re

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.models import stokes
from shreg.running.limits import LARGEST_DEGREE
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import BODIES, SAME_BODY, Body, body_of_mass, find_body
from shreg.sphere.models import Model

_INDEX = rb"\d{1,9}(?:\.0*(?![\de])|\.\d*e\+0\d)?[ \t,;]+"
_ROW = re.compile(rb"^[ \t]*" + _INDEX * 2 + rb"[-+.\d]", re.MULTILINE | re.IGNORECASE)
LONGEST_HEAD = 100_000
"""Bytes. Far more than any titles take, and little enough that another kind of file is refused at once."""
_SAME_FLATTENING = 0.02
"""How near a planet's C₂₀ is to its ellipsoid's. The Earth's is within 0.001%."""


def is_table(text: bytes) -> bool:
    return _ROW.search(text, endpos=LONGEST_HEAD) is not None


def read_head(text: bytes) -> tuple[int, tuple[float, float] | None]:
    """Where the rows start below any titles, and GM and the radius if a line of numbers there gives them."""
    head, constants = 0, None
    for line in text[:LONGEST_HEAD].split(b"\n"):
        if stated := _constants(line):
            constants = stated
        elif _ROW.match(line):
            break
        head += len(line) + 1
    return head, constants


def parse_table(text: bytes, name: str, body: Body) -> Model:
    head, constants = read_head(text)
    rows = stokes.read_rows(text[head:], LARGEST_DEGREE, name, text.count(b"\n", 0, head) + 1)
    lmax = int(rows[:, 0].max(initial=0))
    stokes.require_room(lmax, f"{name}: the degree")
    cilm, sigma = stokes.tabulate(rows, lmax, name)
    if not constants and not (rows[:, 0] == 0).any():
        cilm[0, 0, 0] = 0  # with no GM either, nothing states a mass
    return as_model(cilm, sigma, constants, body, name)


def as_model(
    cilm: Array, sigma: Array | None, constants: tuple[float, float] | None, body: Body, name: str
) -> Model:
    """From coefficients of no stated normalisation, with GM and the radius or else the body's.

    It warns of the body's unless the user has chosen both.
    """
    model = stokes.checked(cilm, sigma, *constants or (body.gm, body.radius), name)
    if constants:
        body = find_body(body_of_mass(model.gm) or body.name)
    usual = find_body(body.name)
    c20, normal = (each.to_degree(2).cilm[0, 2, 0] for each in (model, body.normal_field()))
    if abs(c20 - np.sqrt(5) * normal) < _SAME_FLATTENING * abs(normal):
        raise InputError(
            f"{name}: C20 is {c20:.5g}, which is unnormalised, or Schmidt's. Give 4π-normalised coefficients."
        )
    if np.isclose(cilm[0, 0, 0], np.sqrt(4 * np.pi)):  # which also tells for a body without flattening
        raise InputError(f"{name}: C00 is √4π, which is orthonormal. Give 4π-normalised coefficients.")
    if not constants and (body.gm == usual.gm or body.radius == usual.radius):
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
