"""Rows of `degree order C S [σC σS]`, which every text format of a model shares."""

import io
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.special import gammaln

from shreg.errors import InputError, warn
from shreg.running.limits import require_degree, require_memory
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import BODIES, Body, body_of_mass, find_body
from shreg.sphere.models import Model

_PLAIN = bytes.maketrans(b"dD,;%!", b"ee  ##")
"""Fortran's exponents, separators and comments, as NumPy reads them."""
LARGEST_UNNORMALISED = 140
"""Not far above, unnormalised coefficients underflow."""
Constants: TypeAlias = tuple[float | None, float | None]
"""GM and the radius in SI units, each if it is stated."""
LARGEST_KILOMETRES = 1e5
"""No planet is so large, so a larger radius is in metres."""
_GM_PER_CUBED_RADIUS = (8e-8, 3e-6)
"""In s⁻², which is the same in m and in km: densities from a comet's 300 kg/m³ to more than iron's."""
_NUMBER = re.compile(rb"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?", re.IGNORECASE)


def leading_numbers(text: bytes) -> list[float]:
    """The numbers on a line before any words. A damaged number, such as 1.5x, ends them with NaN."""
    found = []
    for word in text.translate(_PLAIN).partition(b"#")[0].split():
        try:
            found.append(float(word))
        except ValueError:
            return [*found, np.nan] if re.match(rb"[-+]?\.?\d", word) else found
    return found


def require_room(lmax: int, subject: str) -> None:
    """Refuse a degree past the limit, or one whose coefficients, sigmas and their copies would not fit."""
    require_degree(lmax, subject)
    # C, S and their sigmas as doubles, in three copies.
    require_memory(96 * (lmax + 1) ** 2, f"{subject} is {lmax}, which", "Use a lower degree.")


def read_rows(text: bytes, lmax: int, name: str, first_line: int) -> Array:
    """[row, (degree, order, C, S, σC, σS)], with zeros for sigmas that are not there.

    `lmax` is the highest degree allowed, and `first_line` the text's place in the file.
    """
    if next(_lines(text, first_line), None) is None:
        return np.zeros((0, 6))
    try:
        rows = np.loadtxt(io.BytesIO(text.translate(_PLAIN)), ndmin=2, encoding="latin-1")
    except ValueError:
        return _line_by_line(text, lmax, name, first_line)
    if not valid(rows, lmax) or len(np.unique(rows[:, 0] * (lmax + 1) + rows[:, 1])) < len(rows):
        return _line_by_line(text, lmax, name, first_line)
    return rows[:, :6] if rows.shape[1] >= 6 else np.pad(rows[:, :4], [(0, 0), (0, 2)])


def tabulate(rows: Array, lmax: int, name: str, normalised: bool = True) -> tuple[Array, Array | None]:
    """4π-normalised coefficients and their standard deviations, [cosine or sine, degree, order].

    `lmax` is the degree that the header states. A model without a row for degree 0 has its header's mass.
    """
    if not len(rows):
        raise InputError(f"{name} has a header but no coefficients. Was it cut off?")
    degree, order = rows[:, :2].T.astype(int)
    if degree.max() < lmax:
        raise InputError(f"{name} ends at degree {degree.max()}, but its header says {lmax}. Was it cut off?")
    if (missing := (lmax + 1) * (lmax + 2) // 2 - 3 - np.count_nonzero(degree >= 2)) > 0:
        warn(f"{name} lacks {missing} of the rows up to degree {lmax}. They are taken to be zero.")

    columns = rows[:, 2:] if rows[:, 4:].any() else rows[:, 2:4]
    table = np.zeros((columns.shape[1], lmax + 1, lmax + 1))
    table[0, 0, 0] = 1
    table[:, degree, order] = columns.T if normalised else columns.T * _normalising(degree, order, name)
    return table[:2], table[2:] if len(table) > 2 else None


def checked(model: Model, name: str) -> Model:
    """The model, if its numbers are real and finite. A change of phase leaves sigmas negative."""
    cilm, sigma = model.cilm, model.sigma
    if not all(np.isrealobj(each) and np.isfinite(each).all() for each in (cilm, sigma) if each is not None):
        raise InputError(f"{name} has coefficients or sigmas that are not finite, or not real. Replace them.")
    if not (0 < model.gm < np.inf and 0 < model.radius < np.inf):
        raise InputError(f"{name}: GM {model.gm} and radius {model.radius} must be positive.")
    return replace(model, sigma=abs(sigma) if sigma is not None and sigma.any() else None)


def valid(rows: Array, lmax: int) -> bool:
    if rows.shape[1] < 4 or not np.isfinite(rows).all():
        return False
    degree, order = rows[:, :2].T
    return bool(np.all((order >= 0) & (order <= degree) & (degree <= lmax)) and not (rows[:, :2] % 1).any())


def quote(line: bytes) -> str:
    return repr(" ".join(line.decode("latin-1").split())[:80])


def log_normalising(n: Array | int, m: Array) -> Array:
    """log √((n + m)! / ((2 − δₘ₀)(2n + 1)(n − m)!))"""
    return (gammaln(n + m + 1) - gammaln(n - m + 1) - np.log((2 - (m == 0)) * (2 * n + 1))) / 2


def _normalising(n: Array, m: Array, name: str) -> Array:
    if n.max() > LARGEST_UNNORMALISED:
        raise InputError(
            f"{name} is unnormalised to degree {n.max()}, but such numbers hold only to degree "
            f"{LARGEST_UNNORMALISED}. Use the fully normalised version of the model."
        )
    return np.exp(log_normalising(n, m))


def _lines(text: bytes, first_line: int) -> Iterator[tuple[int, bytes]]:
    """Those that hold more than a comment, with their numbers."""
    for number, line in enumerate(io.BytesIO(text), first_line):
        if line.translate(_PLAIN).partition(b"#")[0].strip():
            yield number, line


def _line_by_line(text: bytes, lmax: int, name: str, first_line: int) -> Array:
    """For rows that end in words or lack their sigmas, and to name the first row at fault."""
    rows, width, seen = array("d"), 0, set()
    for number, line in _lines(text, first_line):
        row = leading_numbers(line)
        width = width or len(row)
        # Sigmas come in pairs, and a short row that ends the file without a line feed was cut off.
        whole = len(row) == width or (len(row) % 2 == 0 and line.endswith(b"\n"))
        sound = whole and len(row) >= 4 and all(map(math.isfinite, row))
        if not (sound and 0 <= row[1] <= row[0] <= lmax and row[0] % 1 == row[1] % 1 == 0):
            raise InputError(
                f"{name}, line {number}: expected a degree up to {lmax}, an order, C, S and both sigmas or "
                f"neither, but found {quote(line)}."
            )
        if (place := row[0] * (lmax + 1) + row[1]) in seen:
            raise InputError(
                f"{name}, line {number}: degree {row[0]:g} and order {row[1]:g} come a second time. "
                "Give one model in a file."
            )
        seen.add(place)
        rows.extend(row[:6] if len(row) >= 6 else [*row[:4], 0, 0])
    return np.array(rows).reshape(-1, 6)


def numbers_among_words(text: bytes) -> list[float]:
    return [float(word.lower().replace(b"d", b"e")) for word in _NUMBER.findall(text)]


def of_known_body(values: list[float], chosen: Body | None = None) -> set[tuple[float, float]]:
    """Each pair of these that is the GM and radius of a planet or of the chosen body, in m or km."""
    return {
        (gm, radius)
        for body in _bodies(chosen)
        for gm in _masses(values, body)
        for radius in _radii(values, body)
    }


def by_density(first: float, second: float) -> tuple[float, float] | None:
    """GM and the radius in their own units, in the order that gives some body's density."""
    low, high = _GM_PER_CUBED_RADIUS
    pairs = ((second, first), (first, second))
    return next(((gm, r) for gm, r in pairs if r > 0 and low < gm / r / r / r < high), None)


def in_titles(head: bytes, chosen: Body, name: str) -> Constants:
    """Wherever they stand in the lines above a table. Two on one line outrank those that lie apart."""
    lines = [numbers_among_words(line) for line in head.splitlines()]
    values = [value for line in lines for value in line]
    together = {pair for line in lines for pair in of_known_body(line, chosen)}
    if pairs := together or of_known_body(values, chosen):
        if len(pairs) > 1:
            found = " and ".join(f"GM {gm:.10g} with radius {r:.10g}" for gm, r in sorted(pairs)[:2])
            raise InputError(f"{name}: its header allows both {found}. Leave only the model's own there.")
        return pairs.pop()
    for line in head.splitlines():
        start = numbers_among_words(line)[:2] if _NUMBER.match(line.lstrip()) else []
        if len(start) == 2 and max(start) > LARGEST_KILOMETRES and (pair := by_density(*start)):
            if pair[1] <= LARGEST_KILOMETRES:
                warn(
                    f"{name}: GM {pair[0]:.10g} and radius {pair[1]:.10g} are taken to be in m³/s² and m. "
                    "If they are in km, give them in SI units with --gm and --reference-radius."
                )
            return pair
    masses = {gm for body in _bodies(chosen) for gm in _masses(values, body)}
    gm = masses.pop() if len(masses) == 1 else None
    radii = _radii(values, lender(gm, chosen))
    return gm, radii.pop() if len(radii) == 1 else None


def lender(gm: float | None, chosen: Body) -> Body:
    """The body whose constants stand in for those that a model leaves out."""
    return chosen if chosen.has_constants(gm) or not gm else find_body(body_of_mass(gm) or chosen.name)


def _bodies(chosen: Body | None) -> list[Body]:
    known = [Body(key, each.geocentric_grav_const, each.semimajor_axis, None) for key, each in BODIES.items()]
    return [*known, chosen] if chosen else known


def _masses(values: list[float], body: Body) -> set[float]:
    return {each * unit for each in values for unit in (1, 1e9) if body.has_constants(gm=each * unit)}


def _radii(values: list[float], body: Body) -> set[float]:
    return {each * unit for each in values for unit in (1, 1e3) if body.has_constants(radius=each * unit)}
