"""Finding latitude and longitude under their many names, and undoing a grid's rounding.

A value moves only as far as its digits allow, and never further than a tenth of a step.
"""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError
from shreg.sphere.arrays import Array
from shreg.sphere.grids import Spacing, recognise
from shreg.surveys.reading.angles import GEOCENTRIC, GEODETIC, latitude_kind, require_angles, to_degrees
from shreg.surveys.reading.companions import is_second
from shreg.surveys.reading.naming import attribute, listed, quoted, words

EXACT = 1e-8
"""Coordinates that were computed in double precision are this close to their values."""
LARGEST_SHIFT = 0.1
"""In steps. Different spacings with the same number of rings are at least 0.23 steps apart."""
SMALLEST_ARC = 40
"""Longitudes that fill less than one in this many of their circle's steps are taken as points."""
_COLATITUDE = r"co_?lat(itude)?"
_KIND = f"({GEODETIC}|{GEOCENTRIC})"
# What marks a coordinate, from the surest sign to the weakest. Case is ignored.
_LATITUDE = (
    ("name", r"lat(itude)?s?"),
    ("standard_name", "latitude"),
    ("name", rf"{_KIND}_(co_?)?lat(itude)?|(co_?)?lat(itude)?_{_KIND}"),
    ("name", _COLATITUDE),
    ("units", r"degrees?[_ ]?(n(orth)?|s(outh)?)"),
    ("long_name", rf"({_KIND} )?latitude"),
    ("long_name", _COLATITUDE),
    ("name", "y"),
)
_LONGITUDE = (
    ("name", r"lon(g|gitude)?s?"),
    ("standard_name", "longitude"),
    ("name", rf"({_KIND}|east|west)_lon(gitude)?|lon(gitude)?_({_KIND}|e(ast)?|w(est)?)"),
    ("units", r"degrees?[_ ]?(e(ast)?|w(est)?)"),
    ("long_name", rf"(({_KIND}|east|west) )?longitude"),
    ("name", "x"),
)


def rounding_error(values: Array) -> float:
    """How far values may be from those that were meant, going by their digits."""
    size = np.abs(values)
    single = size.max() < 1e30 and np.array_equal(values, values.astype(np.float32))
    noise = float(np.spacing(np.float32(size.max()))) if single else 1e-12
    # A format such as %g gives the fewest decimals to the largest values, so those decide,
    # unless they are too few to tell: 100.0 alone says nothing of 33.333.
    largest = values[size >= 10 ** np.floor(np.log10(max(size.max(), 1)))]
    telling = largest if largest.size >= 4 else values
    # Whole degrees are taken at their word, so the search starts at one decimal.
    digits = (d for d in range(1, 9) if np.abs(telling - telling.round(d)).max() <= noise)
    return max(0.5 * 10.0 ** -next(digits, 9) + 2 * noise, EXACT)


def snap_latitudes(lat: Array, rounding: float) -> tuple[Array, Spacing | None]:
    """The exact values of decreasing latitudes, and their spacing if it has a name."""
    step = (lat[0] - lat[-1]) / (len(lat) - 1)
    tolerance = min(rounding, LARGEST_SHIFT * step)
    spacing = recognise(np.radians(90 - lat), np.radians(tolerance))
    if spacing is not None:
        exact = 90 - np.degrees(spacing.colatitude)
        return (lat if np.abs(exact - lat).max() < 1e-13 else exact), spacing
    if np.ptp(np.diff(lat)) > EXACT:
        step = 180 / round(180 / step)
        below_pole = _on_steps(90 - lat, np.arange(len(lat)), step, tolerance)
        if below_pole is not None:
            return np.clip(90 - below_pole, -90, 90), None
    return lat, None


def snap_longitudes(lon: Array, rounding: float) -> tuple[Array, int] | None:
    """The exact values and the number of meridians round the circle, if they lie on equal steps of it.

    The longitudes may come in any order, from any turn of the circle, more than once, and with gaps.
    """
    tolerance = min(rounding, LARGEST_SHIFT * 360 / len(lon))
    gaps = gaps_between(lon)
    gaps = gaps[gaps > 2 * tolerance]
    if gaps.size < 2:
        return None
    meridians = round(360 / gaps[gaps < 1.5 * gaps.min()].mean())
    step = 360 / meridians
    exact = _on_steps(lon, np.round((lon - lon[0]) / step), step, min(tolerance, LARGEST_SHIFT * step))
    return None if exact is None or meridians > SMALLEST_ARC * len(lon) else (exact, meridians)


def gaps_between(lon: Array) -> Array:
    """From each meridian to the next one east, round the whole circle."""
    ordered = np.sort(lon % 360)
    return np.diff(ordered, append=ordered[0] + 360)


def _on_steps(values: Array, steps: Array, step: float, tolerance: float) -> Array | None:
    """origin + steps · step, if some origin brings that within the tolerance of every value."""
    origins = values - steps * step
    if np.ptp(origins) <= EXACT:
        return origins[0] + steps * step
    middle = (origins.min() + origins.max()) / 2
    # Nearly every grid has a corner or the centre of a cell at zero.
    for origin in (round(2 * middle / step) * step / 2, middle):
        if np.abs(origins - origin).max() <= tolerance:
            return origin + steps * step
    return None


@dataclass(frozen=True, eq=False)
class Angle:
    """A coordinate in degrees north or east."""

    name: Hashable
    degrees: xr.Variable
    rounding: float
    """How far a grid's axis may be from the values that were meant, in degrees."""
    kind: str | None = None
    """Of a latitude: 'geodetic' or 'geocentric', where its labels say."""


@dataclass(frozen=True, eq=False)
class Located:
    """Values with no dimensions but those of their latitude and longitude."""

    data: xr.DataArray
    lat: Angle
    lon: Angle

    @property
    def is_grid(self) -> bool:
        return _are_axes(self.lat.degrees, self.lon.degrees)

    def flat(self, variable: xr.Variable) -> Array:
        """One value for each of the data's, in the order in which they are stored."""
        return variable.set_dims(dict(self.data.sizes)).values.ravel()

    def spread(self, value: ArrayLike, what: str) -> xr.Variable:
        """An argument over the data's dimensions: one number, one per latitude or one per value."""
        data = self.data
        try:
            numbers = np.asarray(value, float)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be a number or an array of numbers, not {value!r}.") from None
        if isinstance(value, xr.DataArray):
            named = xr.Variable(value.dims, numbers).squeeze()
            if named.sizes.items() <= data.sizes.items():
                return named
        numbers = numbers.squeeze()
        if numbers.ndim == 0:
            return xr.Variable((), numbers)
        if numbers.shape in (data.shape, (data.size,)):
            return xr.Variable(data.dims, numbers.reshape(data.shape))
        if numbers.shape == self.lat.degrees.shape:
            return xr.Variable(self.lat.degrees.dims, numbers)
        raise InputError(
            f"{what} has the shape {numbers.shape}, but {quoted(data)} has {data.shape}. "
            "Give one number for each value or for each latitude."
        )


def horizontal_names(variables: Mapping[Hashable, xr.Variable]) -> tuple[Hashable | None, Hashable | None]:
    """The names of latitude and longitude, each None where there is none."""
    return _find(variables, _LATITUDE, "latitude"), _find(variables, _LONGITUDE, "longitude")


def is_colatitude(name: Hashable, variable: xr.Variable) -> bool:
    labels = words(name, attribute(variable, "long_name"), attribute(variable, "standard_name"))
    return re.search(rf"(?<![^_]){_COLATITUDE}(?![^_])", labels) is not None


def in_degrees(angle: xr.DataArray, word: str) -> Array:
    """North for the `word` latitude and east for longitude, going by the labels."""
    degrees = np.asarray(angle, float) * to_degrees(angle.name or word, angle.variable, word)
    return 90 - degrees if word == "latitude" and is_colatitude(angle.name, angle.variable) else degrees


def locate(data: xr.DataArray) -> Located:
    """Find and check the coordinates, and drop dimensions of length one."""
    if data.size == 0:
        raise InputError(f"There are no values in {quoted(data)}: its sizes are {dict(data.sizes)}.")
    if data.dtype.kind not in "fiu":
        raise InputError(f"The values of {quoted(data)} are of type {data.dtype}, but must be real numbers.")
    data = data.squeeze() if 1 in data.shape else data
    variables = data.coords.variables
    names = horizontal_names(variables)
    for name, word in zip(names, ("latitude", "longitude"), strict=True):
        if name is None:
            raise InputError(
                f"No {word} is among the coordinates of {quoted(data)} (found: {listed(variables)}). "
                f"Name it '{word[:3]}' or '{word}'."
            )
        if variables[name].ndim == 0:
            raise InputError(f"There is only one {word}, {variables[name].values}; data must span the globe.")
    lat, lon = _separated(variables[names[0]].to_base_variable(), variables[names[1]].to_base_variable())
    for dim, size in data.sizes.items():
        if dim not in (*lat.dims, *lon.dims):
            raise InputError(
                f"Besides latitude and longitude, {quoted(data)} has the dimension '{dim}' of length {size}. "
                f"Only one file at a time may be a stack: join them along '{dim}' first."
            )
    is_grid = _are_axes(lat, lon)
    require_angles(data, (names[0], lat), (names[1], lon))
    north, east = _angle(names[0], lat, "latitude", is_grid), _angle(names[1], lon, "longitude", is_grid)
    return Located(data, _latitude(north, lat), east)


def _find(
    variables: Mapping[Hashable, xr.Variable], signs: tuple[tuple[str, str], ...], word: str
) -> Hashable | None:
    variables = {name: each for name, each in variables.items() if not is_second(name)}
    for key, pattern in signs:
        texts = {name: str(name) if key == "name" else attribute(v, key) for name, v in variables.items()}
        found = [name for name, text in texts.items() if re.fullmatch(pattern, text, re.IGNORECASE)]
        if len(found) > 1:
            raise InputError(
                f"Any of {listed(found)} could be the {word}. Keep only one, or name it '{word}'."
            )
        if found:
            return found[0]
    return None


def _are_axes(lat: xr.Variable, lon: xr.Variable) -> bool:
    return lat.ndim == lon.ndim == 1 and lat.dims != lon.dims


def _separated(lat: xr.Variable, lon: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """The two axes, where two-dimensional coordinates only repeat them."""
    if lat.ndim == 2 and set(lat.dims) == set(lon.dims):
        for row, column in (lat.dims, lat.dims[::-1]):
            axes = lat.isel({column: 0}), lon.isel({row: 0})
            if (lat == axes[0]).all() and (lon == axes[1]).all():
                return axes
    return lat, lon


def _angle(name: Hashable, variable: xr.Variable, word: str, is_axis: bool) -> Angle:
    factor = to_degrees(name, variable, word)
    if variable.dtype.kind not in "fiu":
        raise InputError(f"The coordinate '{name}' is of type {variable.dtype}, but must hold numbers.")
    values = np.asarray(variable.values, float)
    if missing := np.count_nonzero(~np.isfinite(values)):
        raise InputError(f"The coordinate '{name}' has {missing:,} missing values. Drop those points.")
    rounding = rounding_error(values) * abs(factor) if is_axis else 0.0
    if np.abs(values).max() * abs(factor) > 1e7:
        raise InputError(
            f"The coordinate '{name}' reaches {np.abs(values).max():g}, which is no angle. Drop those points."
        )
    degrees = values * factor
    if factor < 0:
        # 0° to 360° west becomes 360° to 0° east.
        degrees += 360 if word == "longitude" and degrees.min() < -180 else 0
    return Angle(name, xr.Variable(variable.dims, degrees), rounding)


def _latitude(angle: Angle, source: xr.Variable) -> Angle:
    """From a latitude or a colatitude, which must lie between the poles."""
    given = angle.degrees.values
    from_pole = is_colatitude(angle.name, source)
    degrees = 90 - given if from_pole else given
    # A pole in rounded radians, such as 1.571, lies a little beyond the pole.
    if np.abs(degrees).max() > 90 + max(angle.rounding, 1e-5):
        raise InputError(
            f"The coordinate '{angle.name}' runs from {given.min():g}° to {given.max():g}°, beyond "
            f"{'0° to 180°' if from_pole else '±90°'}. Check that it is not swapped with the longitude; "
            "an angle from the north pole must be named 'colatitude'."
        )
    clipped = xr.Variable(angle.degrees.dims, np.clip(degrees, -90, 90))
    return Angle(angle.name, clipped, angle.rounding, latitude_kind(angle.name, source))
