"""What a coordinate's labels say of its angle: the unit, the direction and the kind of latitude."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from shreg.errors import InputError, warn
from shreg.surveys.reading.grid_mappings import require_plain_degrees
from shreg.surveys.reading.naming import attribute, words
from shreg.surveys.reading.units import LENGTH, parse_unit

GEODETIC = r"geodetic|(geo|planeto|areo)graphic|ellipsoidal|gd|wgs_?84|grs_?80"
GEOCENTRIC = r"(geo|planeto|areo|seleno)centric|spherical|sph|gc"
_OTHER_FRAMES = r"rotated|grid_l(at|ong)itude|(geo)?magnetic|reduced|parametric|authalic|conformal|sine?"
_NOT_ANGLES = r"projection|projected|easting|northing|inch(es)?|points|pixels?|index"
_UNIT = re.compile(
    r"(?:1|(?P<degrees>(?:(?:decimal|arc)[_ ]?)?deg(?:rees?)?|°)|(?P<radians>rad(?:ians?)?))?"
    r"[_ ]?(?P<towards>[nsew]|north|south|east|west)?",
    re.IGNORECASE,
)
_DIRECTIONS = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_STATE_DEGREES = (
    "If they are degrees, set their 'units' to 'degrees', or give --columns with lon[deg],lat[deg]."
)
HALF_PI, PI, TWO_PI = 1.58, 3.15, 6.29
"""Rounded up, since angles in radians may have been written with two decimals."""


def latitude_kind(name: Hashable, variable: xr.Variable) -> str | None:
    """'geodetic' or 'geocentric', where the labels say."""
    labels = _labels(name, variable)
    # A datum may be named beside geocentric latitudes, but nothing geocentric beside geodetic ones.
    return "geocentric" if _says(labels, GEOCENTRIC) else "geodetic" if _says(labels, GEODETIC) else None


def to_degrees(name: Hashable, variable: xr.Variable, word: str) -> float:
    """The factor that gives degrees north for the `word` latitude, or degrees east for longitude."""
    units, labels = attribute(variable, "units"), _labels(name, variable)
    unit = _UNIT.fullmatch(units)
    if unit is None:
        raise InputError(
            f"The coordinate '{name}' is in {units!r}, but must be in degrees or radians. "
            "Convert a projected grid to latitude and longitude first; otherwise correct the unit."
        )
    if frame := _says(labels, _OTHER_FRAMES):
        raise InputError(
            f"The coordinate '{name}' is labelled '{frame}', so it is no geodetic or geocentric {word}. "
            "Convert it to one first."
        )
    forwards, backwards = _DIRECTIONS[word]
    towards = (unit["towards"] or "").lower()
    if towards and towards[0] not in (forwards[0], backwards[0]):
        raise InputError(f"The {word} '{name}' is in {units!r}. Check that the coordinates are not swapped.")
    labels += f"_{towards}_{attribute(variable, 'positive').lower()}"
    # Labels with both directions, such as 'E/W' or 'west negative', describe the usual signs.
    is_reversed = _says(labels, f"{backwards[0]}|{backwards}(wards?)?") and not _says(
        labels, f"{forwards[0]}|{forwards}(wards?)?|negative"
    )
    in_radians = unit["radians"] or (not unit["degrees"] and _says(labels, "rad(ians?)?"))
    return (180 / np.pi if in_radians else 1.0) * (-1 if is_reversed else 1)


def require_angles(
    data: xr.DataArray, lat: tuple[Hashable, xr.Variable], lon: tuple[Hashable, xr.Variable]
) -> None:
    """Refuse coordinates that would pass for a small region, and are something else."""
    require_plain_degrees(data, lat, lon[1])
    pair = (lat, lon)
    if any(attribute(each, "units") not in ("", "1") or each.dtype.kind not in "fiu" for _, each in pair):
        return
    if any(_says(_labels(*each), "deg(rees?)?|rad(ians?)?") for each in pair):
        return
    both = f"The coordinates '{lon[0]}' and '{lat[0]}'"
    if clue := _length(*lon) or _length(*lat):
        raise InputError(
            f"{both} are not degrees but those of a projection or an image, going by {clue}. "
            "Convert the grid to latitude and longitude first, as gmt grdproject -I or gdalwarp does."
        )
    y, x = (np.asarray(each.values, float) for _, each in pair)
    found = f"{both} have no unit, and run from {x.min():g} to {x.max():g} and {y.min():g} to {y.max():g}"
    if are_radians(y, x):
        raise InputError(
            f"{found}, as radians do. If so, set their 'units' to 'radians', or give --columns with "
            f"lon[rad],lat[rad]. {_STATE_DEGREES}"
        )
    if 300 < np.ptp(x) <= 360 and np.abs(y).max() <= 90:
        return  # once round the globe
    unnamed = not _says(_labels(*lon), r"lon\w*|lam(bda)?") or _says(_labels(*lon), "x")
    is_axes, from_corner = lat[1].dims != lon[1].dims, _from_zero(x) and _from_zero(y)
    if (is_axes and _counts(x) and _counts(y)) or (unnamed and from_corner):
        raise InputError(
            f"{found}, as the pixels of an image or the lengths on a projected map do. "
            f"Give the grid its latitudes and longitudes. {_STATE_DEGREES}"
        )
    if (unnamed or from_corner) and np.ptp(x) < 180:
        warn(f"{found}. They are taken for a region in degrees, which is wrong for a projected map.")


def _labels(name: Hashable, variable: xr.Variable) -> str:
    return words(name, attribute(variable, "long_name"), attribute(variable, "standard_name"))


def _says(labels: str, pattern: str) -> str:
    found = re.search(rf"(?<![^_])({pattern})(?![^_])", labels)
    return found[1] if found else ""


def _length(name: Hashable, variable: xr.Variable) -> str:
    """GMT gives the unit of a projected map as the long name."""
    labels = _labels(name, variable)
    lengths = (word for word in labels.split("_") if (unit := parse_unit(word)) and unit.dimension == LENGTH)
    label = _says(labels, _NOT_ANGLES) or next(lengths, "")
    return label and f"the label '{label}'"


def may_be_radians(lat: np.ndarray, lon: np.ndarray, from_pole: bool = False) -> bool:
    """As degrees they would all lie in the Gulf of Guinea, or at the pole. Round numbers are degrees."""
    rounded = all(np.allclose(each, each.round(2), 0, 1e-6) for each in (lat, lon))
    return bool(
        not rounded and np.abs(lat).max() < (PI if from_pole else HALF_PI) and np.abs(lon).max() < TWO_PI
    )


def are_radians(lat: np.ndarray, lon: np.ndarray) -> bool:
    """Most of a globe, with room for rounding and for the polar gaps of an orbit."""
    from_equator, from_pole = np.abs(lat).max() < HALF_PI, lat.min() >= 0 and lat.max() < PI
    round_the_circle = np.abs(lon).max() < TWO_PI and 5.5 < np.ptp(lon) < TWO_PI
    return bool((from_equator or from_pole) and np.ptp(lat) > 2 and round_the_circle)


def _counts(axis: np.ndarray) -> bool:
    """From 0 or 1, or from the centre of the first pixel."""
    return bool(axis.min() in (0, 0.5, 1) and (np.abs(np.diff(axis)) == 1).all())


def _from_zero(values: np.ndarray) -> bool:
    """Within half a cell of it, on a grid of ten or more."""
    return bool(0 <= values.min() <= np.ptp(values) / 18)
