"""The Planetary Data System's SHADR tables of spherical harmonic coefficients.

pyshtools reads these only when told the header's units and the order of its columns, and does not
look at the normalisation that the header states.
"""

from __future__ import annotations

import numpy as np

from shreg.errors import InputError
from shreg.io import stokes
from shreg.models import Model

HEADER_COLUMNS = 8
"""Radius in km, GM and its uncertainty in km³/s², degree, order, normalisation, longitude, latitude."""


def is_shadr(text: bytes) -> bool:
    head = text[:1000].partition(b"\n")[0]
    try:
        return b"," in head and len(stokes.numbers(head)) == HEADER_COLUMNS
    except ValueError:
        return False


def parse_shadr(text: bytes, name: str) -> Model:
    """The model in a file's bytes. `name` is the file's, for messages."""
    head, _, body = text.partition(b"\n")
    radius, gm, _, lmax, _, normalisation, *_ = stokes.numbers(head)
    if not all(0 < value < np.inf for value in (radius, gm, lmax)):
        raise InputError(f"{name}, line 1: radius {radius}, GM {gm} and degree {lmax} must be positive.")
    if normalisation != 1:
        raise InputError(
            f"{name}, line 1: the normalisation is {normalisation:g}, but shreg reads only 1, which is 4π."
        )
    cilm, sigma = stokes.read_rows(body, int(lmax), name, first_line=2)
    return Model(cilm, gm * 1e9, radius * 1e3, sigma, name)
