"""Planets: their constants, shapes and normal fields, from Boule, and which part of that field a model holds.

The mass and the flattening are judged apart, since files leave out either: a table may start at
degree 2, and pyshtools drops degree 0 but keeps C₂₀.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import boule
import numpy as np

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model

BODIES = {
    "earth": boule.WGS84,
    "moon": boule.Moon2015,
    "mars": boule.Mars2009,
    "venus": boule.Venus2015,
    "mercury": boule.Mercury2015,
}
NORMAL_DEGREE = 20
"""The normal field's zonal terms fall below double precision before this degree."""
SAME_BODY = 0.01
"""Constants further than this from a body's own describe another: Mars's two radii differ by 0.6%."""


@dataclass(frozen=True)
class Body:
    """GM and the reference radius of the coefficients, and the level ellipsoid if there is one."""

    name: str
    gm: float
    radius: float
    ellipsoid: boule.Ellipsoid | None
    spin: float = 0.0
    """In radians per second."""

    def has_constants(self, gm: float | None = None, radius: float | None = None) -> bool:
        """Whether those that are given may be this body's."""
        pairs = ((gm, self.gm), (radius, self.radius))
        return all(given is None or abs(given / own - 1) <= SAME_BODY for given, own in pairs)

    def geocentric(self, latitude: Array, height: Array | float) -> tuple[Array, Array]:
        """Geocentric latitude in degrees and radius, from geodetic latitude and height."""
        latitude, height = np.broadcast_arrays(latitude, height)
        if self.ellipsoid is None:
            return latitude, self.radius + height
        _, spherical, radius = self.ellipsoid.geodetic_to_spherical((None, latitude, height))
        return spherical, radius

    def normal_gravity(self, latitude: Array) -> Array:
        """In m s⁻² on the ellipsoid, at geodetic latitudes in degrees; GM/R² on a sphere."""
        if self.ellipsoid is None:
            return np.full(np.shape(latitude), self.gm / self.radius**2)
        return self.ellipsoid.normal_gravity((None, latitude, np.zeros_like(latitude)), si_units=True)

    def normal_field(self) -> Model:
        """The gravitation of the level ellipsoid, or of a point mass where the body is a sphere."""
        shape = self.ellipsoid
        if shape is None:
            return level_ellipsoid(self.gm, self.radius, 0, 0)
        normal = level_ellipsoid(self.gm, shape.semimajor_axis, shape.flattening, shape.angular_velocity)
        return normal.rescaled(self.gm, self.radius)


def ellipsoid(
    radius: float, flattening: float, gm: float, spin: float, name: str = "file"
) -> boule.Ellipsoid:
    """From its equatorial radius in m, its flattening, its GM in m³/s² and its spin in rad/s."""
    return boule.Ellipsoid(
        name=name,
        semimajor_axis=radius,
        flattening=flattening,
        geocentric_grav_const=gm,
        angular_velocity=spin,
    )


def level_ellipsoid(gm: float, radius: float, flattening: float, spin: float) -> Model:
    """Its gravitation, or that of a point mass where there is no flattening."""
    cilm = np.zeros((2, NORMAL_DEGREE + 1, NORMAL_DEGREE + 1))
    cilm[0, 0, 0] = 1
    if not flattening:
        return Model(cilm[:, :1, :1], gm, radius)
    shape = ellipsoid(radius, flattening, gm, spin)
    # Somigliana and Pizzetti's field: J₂ from the shape and the spin, and the rest from J₂.
    e2, second = shape.first_eccentricity**2, shape.second_eccentricity
    rotation = spin**2 * shape.semimajor_axis**2 * shape.semiminor_axis / gm
    terms = np.arange(1, 12)  # as a series, since the closed form of q₀ cancels to five digits
    q0 = -2 * np.sum((-1) ** terms * terms * second ** (2 * terms + 1) / (2 * terms + 1) / (2 * terms + 3))
    j2 = e2 / 3 * (1 - 2 * rotation * second / (15 * q0))
    n = np.arange(1, NORMAL_DEGREE // 2 + 1)
    j2n = (-1) ** (n + 1) * 3 * e2**n / ((2 * n + 1) * (2 * n + 3)) * (1 - n + 5 * n * j2 / e2)
    cilm[0, 2 * n, 0] = -j2n / np.sqrt(4 * n + 1)
    return Model(cilm, gm, radius)


def body_of_mass(gm: float, radius: float | None = None) -> str | None:
    """The name of the body that has about this GM, and this radius if one is given."""
    bodies = (
        Body(name, each.geocentric_grav_const, each.semimajor_axis, None) for name, each in BODIES.items()
    )
    return next((body.name for body in bodies if body.has_constants(gm, radius)), None)


def find_body(name: str = "earth", gm: float | None = None, reference_radius: float | None = None) -> Body:
    """A body by name, with its GM or reference radius replaced where they are given."""
    key = str(name).lower()
    if key not in BODIES:
        raise InputError(f"--body must be one of {', '.join(BODIES)}, not {name!r}.")
    for flag, value in (("--gm", gm), ("--reference-radius", reference_radius)):
        if value is not None and not (np.isfinite(value) and value > 0):
            raise InputError(f"{flag} must be a positive number, not {value}.")
    known = BODIES[key]
    mass, radius = float(gm or known.geocentric_grav_const), float(reference_radius or known.semimajor_axis)
    if body_of_mass(mass, radius) != key:
        warn(
            f"GM {mass:.6g} m³/s² and radius {radius:.7g} m are not those of {key}, so the body is taken "
            "to be a sphere with these constants. If it is a planet that shreg knows, use --body."
        )
        return Body(key, mass, radius, None)
    if not known.flattening:
        return Body(key, mass, radius, None, known.angular_velocity)
    shape = ellipsoid(known.semimajor_axis, known.flattening, mass, known.angular_velocity, known.name)
    return Body(key, mass, radius, shape, known.angular_velocity)


@dataclass(frozen=True)
class NormalPart:
    """`flattening` stands for all the zonal terms of the level ellipsoid."""

    mass: bool
    flattening: bool

    @classmethod
    def held_by(cls, model: Model, body: Body) -> NormalPart:
        """Each is held if its coefficient is nearer to the normal field's than to zero."""
        found, normal = (each.to_degree(2).cilm[0, :, 0] for each in (model, body.normal_field()))
        nearer = abs(found - normal) < abs(found)
        return cls(bool(nearer[0]), bool(nearer[2]))

    @classmethod
    def named(cls, name: str) -> NormalPart:
        return cls("mass" in name.split(), "flattening" in name.split())

    @property
    def name(self) -> str:
        """As a result's attribute `normal_field` states it."""
        return " ".join(["mass"] * self.mass + ["flattening"] * self.flattening) or "none"

    def field(self, body: Body) -> Model:
        normal = body.normal_field()
        cilm = normal.cilm * self.flattening
        cilm[0, 0, 0] = normal.cilm[0, 0, 0] * self.mass
        return replace(normal, cilm=cilm)


def with_normal_field(model: Model, body: Body, full: bool) -> Model:
    """The model with all of the normal field or none of it, whatever it came with, to its own degree."""
    change = NormalPart(full, full).field(body).plus(NormalPart.held_by(model, body).field(body), -1)
    return model.plus(change.to_degree(min(change.lmax, model.lmax)))
