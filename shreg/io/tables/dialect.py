"""How a table separates its cells and spells its numbers and angles."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

from shreg.errors import InputError
from shreg.surveys.reading.epochs import has_date

SHARE_OF_ROWS = 0.7
"""That must hold such angles. Not all do, since the equator and the prime meridian may have no letter."""
COMMENTS = ("#", "%", "!", "//", ">")
MISSING = frozenset(
    {"", "NaN", "nan", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "#NV", "null", "NULL", "None", "-", "--"}
)
SEPARATORS = ("\t", ";", "|", ",", " ", ":")
"""In order of preference. A blank stands for any run of white space."""
_SIGNS = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", "°": None})
_EXPONENT = r"([eEdD][-+−]?\d+)?°?"
_NUMBER = re.compile(
    rf"[-+−–]?(\d+(\.\d*|,\d+)?|[.,]\d+|[1-9]\d{{0,2}}([,.'\u2019\s]\d{{3}})+([.,]\d+)?|[iI]nf){_EXPONENT}"
)
_GROUPED = {mark: re.compile(rf"[-+−–]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?![\d{mark}eEdD])") for mark in ",."}
_SPACED = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}(?!\d))")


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


@dataclass(frozen=True)
class Dialect:
    separator: str = " "
    decimal: str = "."
    thousands: str = ""
    sexagesimal: bool = False
    """Whether angles come with minutes and seconds, or with the letter of their hemisphere."""

    def split(self, line: str) -> list[str]:
        """The cells of a row, without quotes or a comment after them."""
        if self.sexagesimal:
            line = in_decimals(line, self.separator)
        if "#" in line and '"' not in line:
            line = re.sub(r"\s#(?!N/A|NV).*", "", line)
        if '"' in line:
            line = line.replace("\t", " ").strip() if self.separator == " " else line
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        elif self.separator == " ":
            cells = line.split()
        else:
            cells = line.split(self.separator)
        return [cell.strip().strip("'") for cell in cells]

    def number(self, cell: str) -> float:
        """NaN for a missing value; a ValueError for anything else that is not a number."""
        if cell in MISSING:
            return math.nan
        if self.thousands and _GROUPED[self.thousands].match(cell):
            cell = cell.replace(self.thousands, "")
        if "_" in cell or (self.decimal == "," and "." in cell):
            raise ValueError(cell)
        cell = cell.replace(self.decimal, ".")
        try:
            return float(cell)
        except ValueError:
            return float(_SPACED.sub("", cell.translate(_SIGNS)))


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any dialect."""
    return _NUMBER.fullmatch(cell) is not None


def is_blank(line: str) -> bool:
    """Whether a line holds no row: nothing, a comment, a ruler, or only separators."""
    return line.lstrip(' \t"').startswith(COMMENTS) or not line.strip(' \t\f\xa0,;|"-=+_`')


def find_dialect(lines: list[str], separators: tuple[str, ...] = SEPARATORS) -> Dialect:
    """The one that gives the most numbers in rows of equal length."""
    if any(" " in cell and has_date(cell) for line in lines[-1:] for cell in line.split("\t")[:-3]):
        separators = tuple(each for each in separators if each != " ") or separators  # Nov 1 2009 is one cell
    # Angles come first, since their colons would also pass for separators.
    angular = [
        Dialect(each, sexagesimal=True) for each in separators if each != ":" and holds_angles(lines, each)
    ]

    def numbers(dialect: Dialect) -> int:
        by_width: Counter[int] = Counter()
        for cells in map(dialect.split, lines):
            count = sum(map(is_number, cells))
            by_width[len(cells)] += count if count >= 2 else 0
        return max(by_width.values(), default=0)

    return max([each for each in angular if numbers(each)] or map(Dialect, separators), key=numbers)


def with_marks(dialect: Dialect, columns: list[list[str]]) -> Dialect:
    """With the decimal and thousands marks that these columns of numbers use."""
    cells = [cell for column in columns for cell in column]
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    if not commas:
        return replace(dialect, thousands="." if any(cell.count(".") > 1 for cell in points) else "")
    # Latitude and longitude have no thousands, so at least two columns would be free of commas.
    free = sum(not any("," in cell for cell in column) for column in columns)
    if free < 2 or not all(map(_GROUPED[","].match, commas)):
        if len(points) > len(commas) and not all(map(_GROUPED["."].match, points)):
            return dialect
        grouped = any("," in cell or cell.count(".") > 1 for cell in points)
        return replace(dialect, decimal=",", thousands="." if grouped else "")
    if points or any(cell.count(",") > 1 for cell in commas):
        return replace(dialect, thousands=",")
    raise InputError(
        f"The comma in {commas[0]!r} could mark decimals or thousands. "
        "Save the table with decimal points and without thousands separators."
    )
