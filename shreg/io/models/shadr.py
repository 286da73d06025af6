"""The Planetary Data System's SHADR tables of spherical harmonic coefficients.

pyshtools reads these only when told the header's units and the order of its columns, and does not
look at the normalisation that the header states.
"""

import re

import numpy as np

from shreg.errors import InputError
from shreg.io.models import constants, stokes
from shreg.sphere.models import Model

HEADER_COLUMNS = 8
"""Radius in km, GM and its uncertainty in km³/s², degree, order, normalisation, longitude, latitude."""
LONGEST_LABEL = 200_000
"""Bytes. Labels that describe each column and the whole solution take a fifth of it."""
_MARKER = re.compile(rb"\$\$MARKER\S{8}(?:[A-Z]{4}\w{16})*\s*")
"""What closes the label of an old file, with the tags of 20 characters that announce the table."""
_END = re.compile(rb"^[ \t]*END[ \t]*\r?\n\s*", re.MULTILINE)


def is_shadr(text: bytes) -> bool:
    start = _after_label(text)
    row = stokes.leading_numbers(text[start : start + 1000].partition(b"\n")[0])
    # A bare table with two kinds of sigma has eight columns too, but starts at a low degree.
    return len(row) == HEADER_COLUMNS and row[0] not in (0, 1, 2)


def parse_shadr(text: bytes, name: str) -> Model:
    """The model in a file's bytes. `name` is the file's, for messages."""
    start = _after_label(text)
    head, _, body = text[start:].partition(b"\n")
    line = text.count(b"\n", 0, start) + 1
    where = f"{name}, line {line}"
    first, second, _, lmax, _, normalisation, *origin = stokes.leading_numbers(head[:1000])
    if not all(0 < value < np.inf for value in (first, second, lmax)):
        raise InputError(f"{where}: radius {first}, GM {second} and degree {lmax} must be positive.")
    if normalisation not in (0, 1):
        raise InputError(
            f"{where}: the normalisation is {normalisation:g}, but shreg reads only 1, which is 4π, "
            "and 0, which is none."
        )
    if any(origin):
        raise InputError(
            f"{where}: the reference longitude and latitude are {origin[0]:g} and {origin[1]:g}, but shreg "
            "reads only 0 and 0. Rotate the model to the body's own frame."
        )
    stokes.require_room(int(lmax), f"{where}: the degree")
    rows = stokes.read_rows(body, int(lmax), name, line + 1)
    cilm, sigma = stokes.tabulate(rows, int(lmax), name, normalised=normalisation == 1)
    return Model(cilm, *_constants(first, second), sigma, name)


def _constants(first: float, second: float) -> tuple[float, float]:
    """GM and the radius in SI units. The format has the radius first and km, but not every file does."""
    if planet := constants.of_known_body([first, second]):
        return min(planet)
    gm, radius = constants.by_density(first, second) or (second, first)
    metres = 1.0 if radius > constants.LARGEST_KILOMETRES else 1e3
    return gm * metres**3, radius * metres


def _after_label(text: bytes) -> int:
    """Where the line of constants starts."""
    ends = [match.end() for each in (_MARKER, _END) for match in each.finditer(text, 0, LONGEST_LABEL)]
    # The numbers tell the end of a label from an END below the rows.
    return next((end for end in sorted(ends) if stokes.leading_numbers(text[end : end + 100])), 0)
