"""GM and the reference radius, told by their size among the numbers that a header holds."""

import re
from typing import TypeAlias

from shreg.errors import InputError, warn
from shreg.sphere.bodies import BODIES, Body, body_of_mass, find_body

Constants: TypeAlias = tuple[float | None, float | None]
"""GM and the radius in SI units, each if it is stated."""
LARGEST_KILOMETRES = 1e5
"""No planet is so large, so a larger radius is in metres."""
_GM_PER_CUBED_RADIUS = (8e-8, 3e-6)
"""In s⁻², which is the same in m and in km: densities from a comet's 300 kg/m³ to more than iron's."""
_NUMBER = re.compile(rb"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?", re.IGNORECASE)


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
