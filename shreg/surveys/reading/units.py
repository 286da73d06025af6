"""Units as people spell them."""

import math
import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A multiple of mᵃ sᵇ."""

    in_si: float
    metres: int
    seconds: int

    @property
    def dimension(self) -> tuple[int, int]:
        return self.metres, self.seconds

    @property
    def udunits(self) -> str:
        """A spelling that UDUNITS parses. It has no eötvös."""
        if self.label in ("Gal", "mGal"):
            return self.label
        factor = "" if self.in_si == 1 else re.sub(r"e\+?(-?)0*", r"e\1", f"{self.in_si:.12g}")
        powers = [name + str(n) * (n != 1) for name, n in (("m", self.metres), ("s", self.seconds)) if n]
        return " ".join([factor, *powers]).strip() or "1"

    @property
    def label(self) -> str | None:
        """The customary name, where there is one."""
        return _LABELS.get(self)


LENGTH = (1, 0)

_LABELS = {
    Unit(1.0, 2, -2): "m²/s²",
    Unit(1.0, 1, -2): "m/s²",
    Unit(1e-2, 1, -2): "Gal",
    Unit(1e-5, 1, -2): "mGal",
    Unit(1e-8, 1, -2): "µGal",
    Unit(1.0, 0, -2): "1/s²",
    Unit(1e-9, 0, -2): "E",
    Unit(1e-12, 0, -2): "mE",
}
_BASES = {
    "m meter meters metre metres": Unit(1.0, 1, 0),
    "s sec second seconds": Unit(1.0, 0, 1),
    "gal gals galileo": Unit(1e-2, 1, -2),
    "e eu eo eotvos eoetvoes": Unit(1e-9, 0, -2),
}
_PREFIXES = {"k kilo": 1e3, "c centi": 1e-2, "m milli": 1e-3, "u μ micro": 1e-6, "n nano": 1e-9}
_NAMES = {
    prefix + name: Unit(factor * unit.in_si, *unit.dimension)
    for names, unit in _BASES.items()
    for name in names.split()
    for prefixes, factor in [([""], 1.0), *((key.split(), value) for key, value in _PREFIXES.items())]
    for prefix in prefixes
}
_REWRITES = [
    (r"\\mu\s*", "μ"),
    (r"\\(mathrm|textrm|text|rm)|\\\"|[${}]", ""),
    (r"\[", "("),
    (r"\]", ")"),
    (r"\\(cdot|times|[,;! ])|[·⋅×~_]", " "),
    (r"[−–]", "-"),
    (r"\*\*", "^"),
    (r"\^\s*\(([-+]?\d+)\)", r"^\1"),
    (r"^\(([^()]*)\)$", r"\1"),
    (r"\bMm\b", "1e6 m"),  # the one spelling whose case matters
    (r"(?i)\bper\b", "/"),
    (r"(?i)\b(m|milli|u|μ|micro)[- ]+(?=gal|e)", r"\1"),  # a prefix, and not a metre
    (r"(?i)\s+units?$", ""),
    (r"(?i)\bj\s*(/\s*kg|[ .*]kg\^?-1)$", "m2 s-2"),
    (r"(?i)\bn\s*(/\s*kg|[ .*]kg\^?-1)$", "m s-2"),
    (r"(?i)\b([kcnuμ]?m)s(?=\^?-)", r"\1 s"),  # "ms-2" is never a millisecond here
    (r"(?<![\d.])10(\^|(?=-))", "1e"),
    (r"(?i)(?<=\s)x(?=\s)", " "),
]
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_FACTOR = re.compile(
    r"(?:\s|\*|\.(?!\d))*(?P<divide>/)?\s*"
    r"(?:(?P<number>(?:\d+(?:\.\d*)?|(?<![\w)])\.\d+)(?:e[-+]?\d+)?)|(?P<name>[a-zμ]+)|(?P<group>\())"
)
_POWER = re.compile(r"\^?([-+]?\d)(?!\.?\d)")
_CLOSE = re.compile(r"\s*\)")
DEEPEST_GROUP = 8
"""Of brackets within brackets. No unit needs more, and recursion must end."""


def parse_unit(text: object) -> Unit | None:
    """The unit that a text spells, in any case and also in LaTeX, or None."""
    plain = _plain(str(text))
    unit, end = _product(plain, 0, 0)
    if unit is None or end < len(plain):
        return None
    # Products of powers of ten are off in the last bit, and equal units must compare equal.
    return Unit(float(f"{unit.in_si:.14g}"), *unit.dimension)


def _product(plain: str, position: int, depth: int) -> tuple[Unit | None, int]:
    """Of the factors from a position on, and where they end. As in UDUNITS, '/' divides by one factor."""
    start, scale, metres, seconds = position, 1.0, 0, 0
    while factor := _FACTOR.match(plain, position):
        position = factor.end()
        if factor["group"] and depth < DEEPEST_GROUP:
            unit, position = _product(plain, position, depth + 1)
            if (close := _CLOSE.match(plain, position)) is None:
                return None, position
            position = close.end()
        else:
            unit = Unit(float(factor["number"]), 0, 0) if factor["number"] else _NAMES.get(factor["name"])
        if unit is None or not 1e-30 < unit.in_si < 1e30:
            return None, position
        power = -1 if factor["divide"] else 1
        if raised := _POWER.match(plain, position):
            power, position = power * int(raised[1]), raised.end()
        if not factor["number"] and plain[position : position + 1].isdigit():
            return None, position
        scale *= unit.in_si**power
        metres, seconds = metres + power * unit.metres, seconds + power * unit.seconds
    return (Unit(scale, metres, seconds) if position > start and 0 < scale < math.inf else None), position


def unit_label(units: object) -> str:
    """A `units` attribute as people spell it, and empty for a pure number."""
    unit = parse_unit(units)
    return "" if units == "1" else (unit and unit.label) or str(units)


def _plain(text: str) -> str:
    """Lower case, without accents, superscripts or markup."""
    text = _SUPERSCRIPT.sub(r"^\g<0>", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).strip()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text.strip().lower()
