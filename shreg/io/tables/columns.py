"""What the labels of a table's columns mean.

Times, ids, flags, errors and weights become coordinates. Three columns need no names if just one of the first
two exceeds ±90°.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from shreg.errors import InputError
from shreg.surveys.reading.angles import GEOCENTRIC, GEODETIC
from shreg.surveys.reading.companions import time_part
from shreg.surveys.reading.components import component
from shreg.surveys.reading.naming import words
from shreg.surveys.reading.units import LENGTH, parse_unit

SKIP = "-"
EXAMPLE = "lon,lat,height[km],gzz[E]"
_KIND = rf"({GEODETIC}|{GEOCENTRIC}|north|south|east|west)"
_BEFORE, _AFTER = rf"({_KIND}_?)*", rf"(_({_KIND}|[nsew])?)*"
_ABOVE = r"_(above|over)_(the_)?(reference_|mean_)?(ellipsoid|wgs_?84|grs_?80|sphere|geoid|sea_level|msl)"
_NAMES = {
    "lat": rf"{_BEFORE}lat(itude)?s?{_AFTER}|breite",
    "lon": rf"{_BEFORE}(lon(g|gitude)?s?|lng){_AFTER}|lam(bda)?|λ|länge",
    "colatitude": rf"{_BEFORE}co_?lat(itude)?",
    "altitude": rf"(geodetic_|ellipsoidal_)?alt(itude)?({_ABOVE})?",
    "radius": r"r|radius|geocentric_(radius|distance)",
    "height": rf"(geodetic_)?height({_ABOVE})?|(h|height)_?(over_)?ell(ipsoid)?|ell(ipsoidal)?_?(h|height)",
}
_QUALIFIER = re.compile(rf"{_KIND}|(?<![^_])[nsewxy](?![^_])|above|over_(?!ell)")
"""What a label may say that its column's standard name does not."""
_REMARK = re.compile(
    rf"(?<![^_])({_KIND}(wards?)?|[nsew]|positive|negative|from|to|in|epsg_4326|0|90|180|360)(?![^_])"
)
"""What brackets may hold beside the unit of an angle."""
_AUXILIARY = re.compile(
    r"(\w+_)?(time|timestamp|date|epoch|mjd|jd|utc|id|index|flags?|sigma|std|stdev|err|error|uncertainty"
    r"|weights?|areas?)|(time|sigma|std|err|error)_\w+|t|n|no|nr|sd|σ|gps|year|month|day|orbit|track|quality|noise"
    r"|column_\d+",
    re.IGNORECASE,
)
_ANGLE = re.compile(
    r"(?P<degrees>(decimal[_ ])?deg(rees?)?\.?|°|dd)[_ ]?([nsew]|north|south|east|west)?|rad(ians?)?",
    re.I,
)


@dataclass(frozen=True)
class Column:
    name: str
    units: str = ""
    long_name: str = ""
    """The label as it came, where it says more than the name."""

    @property
    def is_position(self) -> bool:
        return _standard_name(self.name) in _NAMES

    @property
    def is_auxiliary(self) -> bool:
        """Whether it describes the observations, as a time or an error does. T is a potential."""
        is_time = bool(time_part(self.name)) and not self.units
        return is_time or (self.name != "T" and _AUXILIARY.fullmatch(self.name) is not None)


def parse_label(label: str) -> Column:
    """From such as 'Tzz [E]', 'h (km)', 'gzz_mE', 'r/km' or 'gzz in E'."""
    name, units = label.strip(), ""
    if bracketed := re.fullmatch(r"(.*?)[\s_]*[\[({](.*)[\])}]", name):
        name, units = bracketed[1], bracketed[2].strip()
    else:
        for mark in re.finditer(r"\s+in\s+|\s*/\s*|[_\s]+", name):
            rest = name[mark.end() :]
            # A small e is a direction, and so is the ne of g_ne.
            is_axes = rest in ("e", "eu") or (
                rest.lower() in ("ne", "ue") and not component(name[: mark.start()])
            )
            if mark.start() and not is_axes and is_unit(rest):
                name, units = name[: mark.start()], rest
                break
    return Column(re.sub(r"[\s/]+", "_", name.rstrip(".:")), units)


def given_columns(columns: str | Sequence[str]) -> list[Column]:
    """From the argument `columns`."""
    labels = columns.split(",") if isinstance(columns, str) else list(columns)
    if not all(isinstance(label, str) and label.strip() for label in labels):
        raise InputError(f"--columns is {columns!r}, but needs a name or '-' for each column: {EXAMPLE}.")
    return [parse_label(label) for label in labels]


def has_position(columns: Sequence[Column]) -> bool:
    """Whether latitude and longitude are among these, or body-fixed x, y and z."""
    names = {column.name for column in standardised(columns)[0]}
    return ("lon" in names and bool(names & {"lat", "colatitude"})) or is_cartesian(columns)


def is_cartesian(columns: Sequence[Column]) -> bool:
    return len(columns) > 3 and {"x", "y", "z"} <= {each.name.lower() for each in columns if is_length(each)}


def standardised(columns: Sequence[Column]) -> tuple[list[Column], list[str]]:
    """The columns under shreg's names, and a phrase for each reading that was not obvious."""
    names = [_standard_name(column.name) for column in columns]
    lower = [name.lower() for name in names]
    loose = {}
    # With theta, phi is a longitude. With a third axis and a value, x and y are Cartesian.
    if "lon" in names and not {"lat", "colatitude", "theta", "θ"} & set(lower):
        loose = dict.fromkeys(("phi", "φ", "ϕ"), "lat")
    elif not {"lat", "lon"} & set(names) and ("z" not in lower or len(names) == 3):
        loose = {"x": "lon", "y": "lat"}
    placed = bool({"altitude", "radius", "height"} & set(names))
    found: list[Column] = []
    notes = []
    for column, name in zip(columns, names, strict=True):
        if name.lower() in loose:
            name = loose[name.lower()]
            notes.append(f"'{column.name}' taken as {name}")
        elif name == "h" and is_length(column) and not placed:
            name = "height"
            notes.append("'h' taken as the height above the ellipsoid")
        elif name.lower() == "mm" and found and time_part(found[-1].name) == "hour":
            name = "minute"
        if name in ("lat", "lon", "colatitude"):
            column = _as_angle(column)
        elif name in _NAMES and _QUALIFIER.search(words(column.name)):
            column = replace(column, long_name=column.name)
        found.append(replace(column, name=name))
    return found, notes


def is_length(column: Column) -> bool:
    unit = parse_unit(column.units)
    return unit is not None and unit.dimension == LENGTH


def is_unit(text: str) -> bool:
    unit = parse_unit(text)
    return _ANGLE.fullmatch(text) is not None or (unit is not None and unit.dimension != (0, 0))


def _standard_name(name: str) -> str:
    return next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, name, re.I)), name)


def _as_angle(column: Column) -> Column:
    """Brackets may also hold remarks, as in 'Latitude (WGS84)'. What is not understood stays the unit."""
    text = re.sub(r"(?i)(°|\bdeg(?:rees?)?)(?=[nsew]\b)|°", " deg ", column.units)
    label, unit = words(column.name, text), words(_REMARK.sub("", words(text)))
    if angle := _ANGLE.fullmatch(unit):
        unit = "degrees" if angle["degrees"] else "radians"
    elif unit:
        unit = "degrees" if re.fullmatch("d+_?mm?(_?ss?)?", unit) else column.units
    return Column(column.name, unit, label.replace("_", " ") if _QUALIFIER.search(label) else "")
