"""The Planetary Data System's SHADR tables of spherical harmonic coefficients.

pyshtools reads these only when told the header's units and the order of its columns, and does not
look at the normalisation that the header states.
"""

import numpy as np

from shreg.errors import InputError
from shreg.io.models import stokes
from shreg.sphere.models import Model

HEADER_COLUMNS = 8
"""Radius in km, GM and its uncertainty in km³/s², degree, order, normalisation, longitude, latitude."""
LARGEST_KILOMETRES = 1e5
"""No planet is so large, so a header with a larger radius is in metres."""


def is_shadr(text: bytes) -> bool:
    head = text[:1000].partition(b"\n")[0]
    try:
        row = stokes.numbers(head)
    except ValueError:
        return False
    # A bare table with two kinds of sigma has eight columns too, but starts at a low degree.
    return len(row) == HEADER_COLUMNS and row[0] not in (0, 1, 2)


def parse_shadr(text: bytes, name: str) -> Model:
    """The model in a file's bytes. `name` is the file's, for messages."""
    head, _, body = text.partition(b"\n")
    radius, gm, _, lmax, _, normalisation, *_ = stokes.numbers(head)
    if not all(0 < value < np.inf for value in (radius, gm, lmax)):
        raise InputError(f"{name}, line 1: radius {radius}, GM {gm} and degree {lmax} must be positive.")
    if normalisation not in (0, 1):
        raise InputError(
            f"{name}, line 1: the normalisation is {normalisation:g}, but shreg reads only 1, which is 4π, "
            "and 0, which is none."
        )
    stokes.require_room(int(lmax), f"{name}, line 1: the degree")
    rows = stokes.read_rows(body, int(lmax), name, first_line=2)
    cilm, sigma = stokes.tabulate(rows, int(lmax), name, normalised=normalisation == 1)
    metres = 1.0 if radius > LARGEST_KILOMETRES else 1e3
    return Model(cilm, gm * metres**3, radius * metres, sigma, name)
