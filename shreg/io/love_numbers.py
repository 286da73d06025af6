"""A table of load Love numbers, in place of PREM's.

k′ is the column that is near −0.30 at degree 2; n·k′ and −n·k′ are recognised too. Skipped degrees are
interpolated. Its k′₁ is used only if it is in the centre of figure: not the 0 or −1 of a centre of mass.
h′ and l′ are told in the same way, and serve if the table has both.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from shreg.errors import InputError, warn
from shreg.io.atomic import FileName
from shreg.io.models.stokes import leading_numbers
from shreg.io.text import text_blocks
from shreg.results.displacement import DISPLACEMENT_NUMBERS
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.loading import DEGREE_1, H_LESS_L, between_degrees, displacement_numbers, prem_love_numbers
from shreg.surveys.reading.naming import naming_file

K2 = (-0.36, -0.25)
"""Every elastic Earth has k′₂ within these. h′₂ is near −1, l′₂ near 0.02, and the tidal k₂ is positive."""
H2, L2 = (-1.2, -0.8), (0.015, 0.04)
"""The same for h′₂ and l′₂. Twice any Earth's l′₂ lies outside, so n·l′ is not taken for it."""
FORMS = {1: "", 2: ", as n·k′", -2: ", as −n·k′", -1: ", as −k′"}
"""By their factor at degree 2. Farrell's tables hold −h′, n·l′ and −n·k′."""
FRAMES = {"the solid Earth's centre of mass": 0.0, "the whole Earth's centre of mass": -1.0}
"""k′₁ in each (Blewitt 2003)."""
LARGEST_DEPARTURE = 0.1
"""From PREM's k′. It is a third of k′₂, far more than Earth models differ by."""
TIDAL_K3 = 0.14
"""Between the tidal k₃, 0.09, and the size of k′₃, 0.19."""
LARGEST_K1 = 0.05
"""In the centre of figure k′₁ is about 0.02."""


def read_love_numbers(
    source: "FileName | ArrayLike | None", lmax: int
) -> tuple[Spectrum, str, dict[str, Spectrum]]:
    """k′ for each degree, its origin in words, and a table's h′ and l′ as attributes of the coefficients."""
    if source is None:
        return prem_love_numbers(lmax), "PREM (Han and Wahr 1995); degree 1 in the centre of figure", {}
    is_file = isinstance(source, str) or hasattr(source, "__fspath__")
    name = Path(str(source)).name if is_file else "love_numbers"
    with naming_file(name):
        table = _rows(Path(str(source)).expanduser()) if is_file else _array(source)
        if table.shape[1] == 1:
            table = np.column_stack([np.arange(len(table)), table])
        degree = table[:, 0]
        if (degree % 1).any() or (np.diff(degree) <= 0).any() or 2 not in degree:
            raise InputError("Its first column must be the degree, increasing, with a row for degree 2.")
        if degree[-1] < lmax:
            raise InputError(f"It ends at degree {degree[-1]:.0f}. Give a table to degree {lmax} or more.")
        column, values, how = _column_of_k(table)
        upper = degree >= 2
        if not (np.abs(values[upper]) < 1).all():
            raise InputError(
                f"Column {column + 1} must hold a k′ between −1 and 1 in every row from degree 2."
            )
    love = between_degrees(degree[upper], values[upper], lmax)
    love[1], frame = _degree_1(table[degree == 1], table[degree == 2][0], column)
    said = f"{name}: k′ from column {column + 1}{how}; degree 1 has {love[1]:.3g}, {frame}"
    if len(degree[degree <= lmax]) < lmax - 1:
        said += "; interpolated between its degrees"
    if np.abs(love - prem_love_numbers(lmax))[2:].max() > LARGEST_DEPARTURE:
        warn(f"The Love numbers of {name} are over 0.1 from PREM's. Check column {column + 1} in every row.")
    numbers, columns = _displacement_numbers(table, lmax)
    return love, f"{said}; {columns}", numbers


def _displacement_numbers(table: Array, lmax: int) -> tuple[dict[str, Spectrum], str]:
    found = [next(_columns_within(table, limits), None) for limits in (H2, L2)]
    if not (found[0] and found[1]):
        return {}, "h′ and l′ are PREM's, since it does not have both"
    (_, vertical, _), (_, horizontal, _) = found[0], found[1]
    degree = table[:, 0]
    if not np.isfinite(vertical + horizontal)[degree >= 1].all():
        return {}, "h′ and l′ are PREM's, since its own have gaps"
    h_less_l = (vertical - horizontal)[degree == 1].sum() or H_LESS_L
    upper = degree >= 2
    numbers = displacement_numbers(degree[upper], vertical[upper], horizontal[upper], h_less_l, lmax)
    said = f"h′ and l′ from columns {found[0][0] + 1} and {found[1][0] + 1}"
    return dict(zip(DISPLACEMENT_NUMBERS, numbers, strict=True)), said


def _columns_within(table: Array, limits: tuple[float, float]) -> Iterator[tuple[int, Array, int]]:
    """Told by the value at degree 2, since titles and their order vary. With its key in `FORMS`."""
    degree, second = table[:, 0], table[table[:, 0] == 2][0]
    for factor in FORMS:
        for column in range(1, len(second)):
            if limits[0] < second[column] / factor < limits[1]:
                divisor = np.sign(factor) * np.maximum(degree, 1) ** (abs(factor) - 1)
                yield column, table[:, column] / divisor, factor


def _column_of_k(table: Array) -> tuple[int, Array, str]:
    for column, values, factor in _columns_within(table, K2):
        if not (factor == -1 and (table[table[:, 0] == 3, column] < TIDAL_K3).any()):
            return column, values, FORMS[factor]
    raise InputError("No column is near −0.30 at degree 2, as k′ is. Give load Love numbers, not tidal ones.")


def _degree_1(rows: Array, second: Array, column: int) -> tuple[float, str]:
    """In the centre of figure, to which TN-13 refers, whatever the table's frame."""
    if len(rows):
        own = rows[0, column] * -np.sign(second[column])
        frame = next((name for name, value in FRAMES.items() if abs(own - value) < 1e-3), None)
        if frame is None and 0 < own < LARGEST_K1:
            return own, "the table's, taken to be in the centre of figure"
        return DEGREE_1, f"that of the centre of figure, in place of the table's {own + 0:.3g}" + (
            f" in {frame}" if frame else ""
        )
    return DEGREE_1, "that of the centre of figure, since the table has none"


def _rows(path: Path) -> Array:
    """Lines of numbers, without those above that have another count, such as a count of rows."""
    if not path.exists():
        raise InputError("No such file. Check the name after --love-numbers.")
    lines = (line for block in text_blocks(path) for line in block.text.splitlines())
    rows = [leading_numbers(line.encode()) for line in lines if re.match(r"\s*[-+]?\.?\d", line)]
    rows = [row for row in rows if row]
    if not rows:
        raise InputError("It holds no numbers. Give rows of the degree and k′, with or without h′ and l′.")
    width = len(rows[len(rows) // 2])
    return np.array([row for row in rows if len(row) == width])


def _array(source: object) -> Array:
    try:
        table = np.asarray(source, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim not in (1, 2) or not table.size:
        raise InputError("Give a file, an array of k′ from degree 0, or rows of the degree and k′.")
    return table.reshape(len(table), -1)
