"""How far from the centre the observations lie."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.errors import InputError, MissingError, warn
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, ellipsoid
from shreg.surveys.reading.coordinates import Located
from shreg.surveys.reading.naming import attribute, listed, number, quoted, words
from shreg.surveys.reading.units import LENGTH, parse_unit

KINDS = ("altitude", "radius", "height")
DEEPEST = 0.99
"""The smallest radius, in polar radii: below the deepest basin of any of the bodies."""
FARTHEST = 10
"""The largest radius, in reference radii: beyond a geostationary orbit."""
ORBITS_IN_KM = (10, 2000)
"""From the lowest over the Moon to the top of a low orbit of the Earth."""
STEPS = 8
"""Of the search for a point above the ellipsoid. Each divides the error by about 1/f, which is over 100."""

_FLAGS = (
    "--height (above the ellipsoid, at geodetic latitudes, as for GOCE's grids and GNSS positions), "
    "--altitude (above the reference sphere) or --radius (from the centre)"
)
_GEOID = "geoid"
_STANDARD_NAMES = {
    "height_above_reference_ellipsoid": "height",
    "altitude": _GEOID,
    "height_above_geopotential_datum": _GEOID,
    "height_above_mean_sea_level": _GEOID,
}
_DATUMS = {
    "ellipsoid|geodetic|wgs_?84|grs_?80": "height",
    "geoid|sea_level|msl|orthometric": _GEOID,
    "sphere|mean_radius": "altitude",
    "from_(the_)?(\\w+_)?(geo)?cent(re|er)|geocentric_(distance|radius)": "radius",
}


class Metres(float):
    """A length that was given with its unit, so that the unit is in no doubt."""


@dataclass(frozen=True, eq=False)
class Surface:
    """An altitude, radius or height: one number, one per latitude or one per point."""

    kind: str
    length: xr.Variable
    body: Body | None
    reference_radius: float
    latitudes: str
    """'geodetic' or 'geocentric'."""
    remark: str = ""

    def geocentric(self, latitude: Array, length: Array) -> tuple[Array, Array]:
        """Colatitude in radians and radius, from latitudes in degrees and `length` at each."""
        body, geodetic = self.body, self.latitudes == "geodetic"
        if self.kind == "height" and body is not None:
            if geodetic:
                latitude, radius = body.geocentric(latitude, length)
            else:
                radius = _radius_at_height(body, latitude, length)
        else:
            radius = length + (self.reference_radius if self.kind == "altitude" else 0.0)
            if geodetic and body is not None:
                latitude = _latitude_at_radius(body, latitude, radius)
        return np.radians(90 - latitude), radius

    @property
    def is_flattened(self) -> bool:
        """Whether the two kinds of latitude differ."""
        return self.body is not None and self.body.ellipsoid is not None

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.length.values.min()), float(self.length.values.max())

    @property
    def provenance(self) -> dict[str, str | float]:
        low, high = self.extent
        level = {self.kind: low} if low == high else {f"{self.kind}_min": low, f"{self.kind}_max": high}
        return {**level, **({"input_latitudes": self.latitudes} if self.is_flattened else {})}

    @property
    def amount(self) -> str:
        """Such as '225 km' or '6612 to 6633 km'."""
        scale, unit = (1.0, "") if self.body is None else (1e3, " km")
        return " to ".join(dict.fromkeys(f"{value / scale:.8g}" for value in self.extent)) + unit

    @property
    def description(self) -> str:
        datum = "ellipsoid" if self.kind == "height" and self.is_flattened else "reference sphere"
        where = (
            f"at a radius of {self.amount}" if self.kind == "radius" else f"{self.amount} above the {datum}"
        )
        latitudes = f" ({self.latitudes} latitudes)" if self.is_flattened else ""
        return where + latitudes + (f"; {self.remark}" if self.remark else "")


def _radius_at_height(body: Body, geocentric: Array, height: Array) -> Array:
    geodetic = geocentric
    for _ in range(STEPS):
        found, radius = body.geocentric(geodetic, height)
        geodetic = np.clip(geodetic + geocentric - found, -90, 90)
    return radius


def _latitude_at_radius(body: Body, geodetic: Array, radius: Array) -> Array:
    height = radius - body.radius
    for _ in range(STEPS):
        geocentric, found = body.geocentric(geodetic, height)
        height = height + radius - found
    return geocentric


def surface_kind(name: Hashable, variable: xr.Variable) -> str | None:
    """Which of `KINDS` a variable is, if any."""
    datum = _datum(name, variable)
    return (
        "height" if datum == _GEOID else datum or (str(name).lower() if str(name).lower() in KINDS else None)
    )


def _datum(name: Hashable, variable: xr.Variable) -> str | None:
    """What the labels say beyond a bare name. As in CF, the standard name outranks the others."""
    if stated := _STANDARD_NAMES.get(attribute(variable, "standard_name")):
        return stated
    if name == "height_over_ell":
        return "height"
    if str(name).lower() not in ("altitude", "height"):
        return None
    label = words(attribute(variable, "long_name"))
    return next((datum for pattern, datum in _DATUMS.items() if re.search(pattern, label)), None)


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
    stated = located.lat.kind if body is not None and body.ellipsoid is not None else None
    given = _from_keywords(located, body, keywords)
    found = given or _from_coordinates(located.data, body, stated)
    if found is None and body is not None:
        raise MissingError(
            f"Nothing says how high {quoted(located.data)} lies. Give {_FLAGS}.",
            "height" if stated == "geodetic" else "altitude",
        )
    kind, length, remark = found or ("radius", xr.Variable((), float(reference)), "")
    latitudes = stated or ("geodetic" if kind == "height" else "geocentric")
    surface = Surface(kind, length, body, float(reference), latitudes, remark)
    _check_plausible(surface)
    if given and (kind, stated) == ("altitude", "geodetic"):
        warn(
            "The latitudes are geodetic, which usually go with a height above the ellipsoid, but --altitude "
            "is above a sphere. Give --height for the one, or --radius for the other."
        )
    return replace(surface, body=_on_stated_ellipsoid(body, length)) if body and kind == "height" else surface


def _on_stated_ellipsoid(body: Body, height: xr.Variable) -> Body:
    """The body with the shape that a height's attributes give, as CF names them."""
    major, minor = (number(height, f"semi_{axis}_axis") for axis in ("major", "minor"))
    if major is None or minor is None:
        return body
    if not (body.has_constants(radius=major) and 0.9 * major < minor <= major):
        raise InputError(
            f"The heights are above an ellipsoid with semi-axes of {major:.8g} and {minor:.8g} m, which is "
            f"not the shape of {body.name}. Name its planet with --body."
        )
    if minor == major:
        return replace(body, radius=major, ellipsoid=None)
    return replace(body, ellipsoid=ellipsoid(major, 1 - minor / major, body.gm, body.spin))


def _from_keywords(
    located: Located, body: Body | None, keywords: Mapping[str, ArrayLike | None]
) -> tuple[str, xr.Variable, str] | None:
    given = {kind: value for kind, value in keywords.items() if value is not None}
    if not given:
        return None
    if len(given) > 1:
        raise InputError(f"{' and '.join(f'--{kind}' for kind in given)} were given. Give only one.")
    ((kind, value),) = given.items()
    if kind == "height" and body is None:
        raise InputError("With a symbol there is no ellipsoid for --height. Use --radius or --altitude.")
    length = located.spread(value, f"--{kind}")
    if body is None:
        return kind, length, ""
    if isinstance(value, xr.DataArray) and (spelling := attribute(value, "units")):
        unit = parse_unit(spelling)
        if unit is None or unit.dimension != LENGTH:
            raise InputError(f"The {kind} is in {spelling!r}, which is not a known length. Use 'm' or 'km'.")
        return kind, length * unit.in_si, ""
    low, high = length.values.min(), length.values.max()
    if (
        kind != "radius"
        and not isinstance(value, Metres)
        and ORBITS_IN_KM[0] <= low <= high < ORBITS_IN_KM[1]
    ):
        warn(
            f"{kind}={high:g} is in metres. For {high:g} km write {high:g}e3; if metres are meant, give a "
            "DataArray whose 'units' are 'm'."
        )
    return kind, length, ""


def _from_coordinates(
    data: xr.DataArray, body: Body | None, latitudes: str | None
) -> tuple[str, xr.Variable, str] | None:
    variables = data.coords.variables
    kinds = {name: kind for name, each in variables.items() if (kind := surface_kind(name, each))}
    if body is None:
        if set(kinds.values()) == {"height"}:
            warn(
                f"With a symbol there is no ellipsoid, so {listed(kinds)} is not used: the grid is a sphere."
            )
        kinds = {name: kind for name, kind in kinds.items() if kind != "height"}
    # The radius depends on nobody's reference surface. Beside a height it leaves the latitudes in doubt.
    if "radius" in kinds.values():
        kept = ("radius",) if latitudes else ("radius", "height")
        kinds = {name: kind for name, kind in kinds.items() if kind in kept}
    if not kinds:
        return None
    if len(kinds) > 1:
        raise InputError(f"Each of {listed(kinds)} says where the data lie. Keep only one, or give {_FLAGS}.")
    ((name, kind),) = kinds.items()
    variable = variables[name]
    datum, remark = _datum(name, variable), ""
    if datum == _GEOID:
        remark = f"'{name}' is above the geoid, which is taken to be the ellipsoid"
    elif datum is None and (kind, latitudes) == ("altitude", "geodetic"):
        kind, remark = "height", f"'{name}' taken as above the ellipsoid, since the latitudes are geodetic"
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
            f"or give {_FLAGS}.",
            kind,
        )
    if attribute(variable, "positive").lower() == "down":
        values = -values
    return kind, xr.Variable(variable.dims, values, variable.attrs), remark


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
