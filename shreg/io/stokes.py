"""Rows of `degree order C S [σC σS]`, which every text format of a model shares."""

from __future__ import annotations

import io
from typing import NoReturn

import numpy as np

from shreg.arrays import Array
from shreg.errors import InputError, warn

_PLAIN = bytes.maketrans(b"dD,", b"ee ")
"""Fortran's exponents and commas, as NumPy reads them."""


def numbers(text: bytes) -> list[float]:
    """The numbers on a line. Raises ValueError if anything else is there."""
    return [float(word) for word in text.translate(_PLAIN).split()]


def read_rows(text: bytes, lmax: int, name: str, first_line: int) -> tuple[Array, Array | None]:
    """Coefficients and their standard deviations, [cosine or sine, degree, order].

    `lmax` is the degree that the header states, and `first_line` the text's place in the file.
    A model without a row for degree 0 has the mass of its header.
    """
    if not text or text.isspace():
        raise InputError(f"{name} has a header but no coefficients. Was it cut off?")
    try:
        rows = np.loadtxt(io.BytesIO(text.translate(_PLAIN)), ndmin=2, encoding="latin-1")
    except ValueError:
        _refuse(text, lmax, name, first_line)
    if not _valid(rows, lmax):
        _refuse(text, lmax, name, first_line)
    degree, order = rows[:, :2].T.astype(int)
    if degree.max() < lmax:
        raise InputError(f"{name} ends at degree {degree.max()}, but its header says {lmax}. Was it cut off?")
    if (missing := (lmax + 1) * (lmax + 2) // 2 - 3 - np.count_nonzero(degree >= 2)) > 0:
        warn(f"{name} lacks {missing} of the rows up to degree {lmax}. They are taken to be zero.")

    columns = rows[:, 2:6] if rows.shape[1] >= 6 else rows[:, 2:4]
    table = np.zeros((columns.shape[1], lmax + 1, lmax + 1))
    table[0, 0, 0] = 1
    table[:, degree, order] = columns.T
    return table[:2], table[2:] if table[2:].any() else None


def _valid(rows: Array, lmax: int) -> bool:
    if rows.shape[1] < 4 or not np.isfinite(rows).all():
        return False
    degree, order = rows[:, :2].T
    return bool(np.all((order >= 0) & (order <= degree) & (degree <= lmax)) and not (rows[:, :2] % 1).any())


def _refuse(text: bytes, lmax: int, name: str, first_line: int) -> NoReturn:
    """Find the first row at fault, which the fast reader does not tell."""
    width = 0
    for number, line in enumerate(text.splitlines(), first_line):
        try:
            row = numbers(line.partition(b"#")[0])
        except ValueError:
            row = [np.nan]
        width = width or len(row)
        if row and (len(row) != width or not _valid(np.array([row]), lmax)):
            raise InputError(
                f"{name}, line {number}: expected a degree up to {lmax}, an order, C and S, with as many "
                f"columns as the other rows, but found {' '.join(line.decode('latin-1').split())[:80]!r}."
            )
    raise InputError(f"{name}: the coefficients are not rows of degree, order, C and S.")
