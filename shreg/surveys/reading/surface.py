"""How far from the centre the observations lie."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError, MissingError, warn
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.surveys.reading.coordinates import Located
from shreg.surveys.reading.naming import attribute, listed, quoted
from shreg.surveys.reading.units import LENGTH, parse_unit

KINDS = ("altitude", "radius", "height")
DEEPEST = 0.99
"""The smallest radius, in polar radii: below the deepest basin of any of the bodies."""
FARTHEST = 10
"""The largest radius, in reference radii: beyond a geostationary orbit."""

_FLAGS = (
    "--altitude (above the reference sphere), --radius (from the centre) or --height (above the ellipsoid)"
)


@dataclass(frozen=True, eq=False)
class Surface:
    """An altitude, radius or height: one number, one per latitude or one per point."""

    kind: str
    length: xr.Variable
    body: Body | None
    reference_radius: float

    def geocentric(self, latitude: Array, length: Array) -> tuple[Array, Array]:
        """Colatitude in radians and radius, from latitudes in degrees and `length` at each."""
        if self.kind == "height" and self.body is not None:
            latitude, radius = self.body.geocentric(latitude, length)
        else:
            radius = length + (self.reference_radius if self.kind == "altitude" else 0.0)
        return np.radians(90 - latitude), radius

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.length.values.min()), float(self.length.values.max())

    @property
    def provenance(self) -> dict[str, str | float]:
        low, high = self.extent
        return {self.kind: low} if low == high else {f"{self.kind}_min": low, f"{self.kind}_max": high}

    @property
    def amount(self) -> str:
        """Such as '225 km' or '6612 to 6633 km'."""
        scale, unit = (1.0, "") if self.body is None else (1e3, " km")
        return " to ".join(dict.fromkeys(f"{value / scale:.8g}" for value in self.extent)) + unit

    @property
    def description(self) -> str:
        if self.kind == "radius":
            return f"at a radius of {self.amount}"
        if self.kind == "height" and self.body is not None and self.body.ellipsoid is not None:
            return f"{self.amount} above the ellipsoid (geodetic latitudes)"
        return f"{self.amount} above the reference sphere"


def surface_kind(name: Hashable, variable: xr.Variable) -> str | None:
    """Which of `KINDS` a variable is, if any."""
    if str(name).lower() in KINDS:
        return str(name).lower()
    above_ellipsoid = attribute(variable, "standard_name") == "height_above_reference_ellipsoid"
    return "height" if above_ellipsoid or name == "height_over_ell" else None


def find_surface(
    located: Located,
    body: Body | None,
    keywords: Mapping[str, ArrayLike | None],
    reference_radius: float | None,
) -> Surface:
    """From the keywords, by kind, or else from the coordinates."""
    reference = body.radius if body is not None else 1.0 if reference_radius is None else reference_radius
    if not 0 < reference < np.inf:
        raise InputError(f"--reference-radius must be a positive number, not {reference}.")
    found = _from_keywords(located, body, keywords) or _from_coordinates(located.data, body)
    if found is None and body is not None:
        raise MissingError(f"Nothing says how high {quoted(located.data)} lies. Give {_FLAGS}.", "altitude")
    kind, length = found or ("radius", xr.Variable((), float(reference)))
    surface = Surface(kind, length, body, float(reference))
    _check_plausible(surface)
    return surface


def _from_keywords(
    located: Located, body: Body | None, keywords: Mapping[str, ArrayLike | None]
) -> tuple[str, xr.Variable] | None:
    given = {kind: value for kind, value in keywords.items() if value is not None}
    if not given:
        return None
    if len(given) > 1:
        raise InputError(f"{' and '.join(f'--{kind}' for kind in given)} were given. Give only one.")
    ((kind, value),) = given.items()
    if kind == "height" and body is None:
        raise InputError("With a symbol there is no ellipsoid for --height. Use --radius or --altitude.")
    return kind, located.spread(value, f"--{kind}")


def _from_coordinates(data: xr.DataArray, body: Body | None) -> tuple[str, xr.Variable] | None:
    variables = data.coords.variables
    kinds = {name: kind for name, each in variables.items() if (kind := surface_kind(name, each))}
    if body is None:
        if set(kinds.values()) == {"height"}:
            warn(
                f"With a symbol there is no ellipsoid, so {listed(kinds)} is not used: the grid is a sphere."
            )
        kinds = {name: kind for name, kind in kinds.items() if kind != "height"}
    # Both go with geocentric latitudes, and the radius depends on nobody's reference sphere.
    if "radius" in kinds.values():
        kinds = {name: kind for name, kind in kinds.items() if kind != "altitude"}
    if not kinds:
        return None
    if len(kinds) > 1:
        raise InputError(f"Each of {listed(kinds)} says where the data lie. Keep only one, or give {_FLAGS}.")
    ((name, kind),) = kinds.items()
    variable = variables[name]
    spelling = attribute(variable, "units")
    unit = parse_unit(spelling)
    if variable.dtype.kind not in "fiu":
        raise InputError(f"'{name}' is of type {variable.dtype}, but must hold numbers. Give --{kind}.")
    values = np.asarray(variable.values, float)
    if unit is not None and unit.dimension == LENGTH:
        values = values * unit.in_si
    elif body is not None:
        problem = f"is in {spelling!r}, which is not a known length" if spelling else "has no unit"
        raise MissingError(
            f"'{name}' ({values.flat[0]:.8g}{', …' if values.size > 1 else ''}) {problem}. "
            f"Set its 'units' attribute to 'm' or 'km', name a table's column {kind}[km] with --columns, "
            f"or give --{kind}.",
            kind,
        )
    return kind, xr.Variable(variable.dims, values)


def _check_plausible(surface: Surface) -> None:
    kind, body = surface.kind, surface.body
    if missing := np.count_nonzero(~np.isfinite(surface.length.values)):
        raise InputError(f"The {kind} must be finite, but {missing:,} of its values are not. Give --{kind}.")
    low, high = (value + (0 if kind == "radius" else surface.reference_radius) for value in surface.extent)
    if body is None:
        if low <= 0:
            raise InputError(f"The radius must be positive, but --{kind} {surface.amount} makes it {low:g}.")
        return
    polar = body.radius if body.ellipsoid is None else body.ellipsoid.semiminor_axis
    planet = f"{body.name.title()}, whose radius is {body.radius / 1e3:.0f} km"
    found = f"{'An' if kind == 'altitude' else 'A'} {kind} of {surface.amount} is"
    if low < DEEPEST * polar:
        remedy = (
            "If it is measured from the surface, use --altitude or --height. " if kind == "radius" else ""
        )
        raise InputError(
            f"{found} well inside {planet}. {remedy}Check the unit of --{kind} (metres in Python), "
            "or name another planet with --body."
        )
    if high > FARTHEST * body.radius:
        raise InputError(
            f"{found} more than {FARTHEST} radii from {planet}. Check the unit of --{kind} "
            "(metres in Python), or name another planet with --body."
        )
