"""Angles in degrees, minutes and seconds, or with the letter of their hemisphere."""

import re
from functools import cache

SHARE_OF_ROWS = 0.7
"""That must hold such angles. Not all do, since the equator and the prime meridian may have no letter."""


@cache
def _pattern(separator: str) -> re.Pattern[str]:
    edge = rf'\s"{re.escape(separator)}'
    fraction = r"(?:\.\d*)?" if separator == "," else r"(?:[.,]\d*)?"
    sixtieths = rf"[0-5]?\d{fraction}"
    return re.compile(
        rf"(?<![^{edge}])(?P<sign>[-+−NSEW])?(?P<d>\d{{1,3}}{fraction})"
        rf"(?::(?P<m>[0-5]\d{fraction})(?::(?P<s>{sixtieths}))?"
        rf"|[°d] ?(?P<marked_m>{sixtieths})['\u2032](?: ?(?P<marked_s>{sixtieths})(?:\"\"|\"|''|\u2033))?|°)?"
        rf"(?: ?(?P<letter>[NSEW]))?(?![^{edge}])"
    )


def in_decimals(line: str, separator: str) -> str:
    """The line with each such angle as signed decimal degrees."""
    mark = "," if separator != "," and "," in line else "."

    def decimal(angle: re.Match[str]) -> str:
        if not _is_angle(angle) or (angle["sign"] and angle["letter"]):
            return angle[0]
        parts = angle["d"], angle["m"] or angle["marked_m"], angle["s"] or angle["marked_s"]
        degrees = sum(float((part or "0").replace(",", ".")) / 60**i for i, part in enumerate(parts))
        negative = (angle["sign"] or angle["letter"]) in ("-", "−", "S", "W")
        return f"{-degrees if negative else degrees:.12f}".replace(".", mark)

    return _pattern(separator).sub(decimal, line)


def holds_angles(lines: list[str], separator: str) -> bool:
    """Whether rows have two such cells, and these are not all times of day."""
    rows = [list(filter(_is_angle, _pattern(separator).finditer(line))) for line in lines]
    if sum(len(row) >= 2 or any(map(_letter, row)) for row in rows) <= SHARE_OF_ROWS * len(rows):
        return False
    return not all(re.fullmatch(r"([01]?\d|2[0-4]):[\d:.,]+", angle[0]) for row in rows for angle in row)


def has_letters(lines: list[str], separator: str) -> bool:
    """Whether the cells themselves say south or west."""
    return any(_letter(angle) in ("S", "W") for line in lines for angle in _pattern(separator).finditer(line))


def _letter(angle: re.Match[str]) -> str:
    return angle["letter"] or (angle["sign"] or "").strip("-+−")


def _is_angle(angle: re.Match[str]) -> bool:
    return bool(angle["m"] or angle["marked_m"] or _letter(angle))
