"""Keplerian orbits, with the secular drift that a body's flattening causes.

A satellite starts at periapsis and ascending node above longitude 0, with no drag or periodic perturbation.
With n = √(GM/a³) and d = ¾nJ₂(R/a(1 − e²))², the node advances at −2d cos i, the periapsis at d(5 cos²i − 1)
and the mean anomaly at n + d√(1 − e²)(3 cos²i − 1).
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from shreg.errors import InputError
from shreg.running import limits
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body

DAY = 86_400.0
PRESETS = {
    # At this altitude the ground track closes after 979 revolutions in 61 days, as GOCE's did.
    "goce": {
        "altitude": 254.88e3,
        "inclination": 96.7,
        "eccentricity": 1e-3,
        "duration": 61 * DAY,
        "sampling": 1.0,
    },
    # At 460 km it would nearly repeat within days, and leave gaps twice as wide.
    "grace": {
        "altitude": 461e3,
        "inclination": 89.0,
        "eccentricity": 1e-3,
        "duration": 30 * DAY,
        "sampling": 5.0,
    },
}
MEASURED = {"goce": "sgg", "grace": "sst"}
"""The observable of each preset."""
ELEMENTS = ("inclination", "eccentricity", "duration", "sampling")


@dataclass(frozen=True)
class Orbit:
    """In metres, degrees and seconds. At time 0 it is at its periapsis and ascending node, at longitude 0."""

    body: Body
    semi_major_axis: float
    inclination: float
    eccentricity: float
    duration: float
    sampling: float

    @property
    def size(self) -> int:
        """The number of samples from time 0 up to, but not at, the duration."""
        return math.ceil(self.duration / self.sampling * (1 - 1e-14))

    @property
    def description(self) -> str:
        return (
            f"semi-major axis {self.semi_major_axis:.10g} m, inclination {self.inclination:.10g} degrees, "
            f"eccentricity {self.eccentricity:.10g}, {self.duration:.10g} s, every {self.sampling:.10g} s"
        )

    @property
    def rates(self) -> tuple[float, float, float]:
        """Of the mean anomaly, the periapsis and the node in rad/s, to first order in J₂."""
        a, e, cosine = self.semi_major_axis, self.eccentricity, math.cos(math.radians(self.inclination))
        j2 = -math.sqrt(5) * self.body.normal_field().to_degree(2).cilm[0, 2, 0]
        motion = math.sqrt(self.body.gm / a) / a
        drift = 0.75 * motion * j2 * (self.body.radius / (a * (1 - e**2))) ** 2
        return (
            motion + drift * math.sqrt(1 - e**2) * (3 * cosine**2 - 1),
            drift * (5 * cosine**2 - 1),
            -2 * drift * cosine,
        )

    @property
    def period(self) -> float:
        """From one ascending node to the next."""
        return 2 * np.pi / sum(self.rates[:2])

    def in_plane(self, time: Array, lead: float = 0.0) -> tuple[Array, Array, Array]:
        """The node's longitude on the turning body and the angle from it, in radians, and the radius.

        `lead` is how far the satellite flies ahead, in metres on average.
        """
        mean, periapsis, node = self.rates
        e = self.eccentricity
        eccentric = eccentric_anomaly((mean * time + lead / self.semi_major_axis) % (2 * np.pi), e)
        cosine = np.cos(eccentric)
        from_node = np.arctan2(math.sqrt(1 - e**2) * np.sin(eccentric), cosine - e) + periapsis * time
        return (node - self.body.spin) * time, from_node, self.semi_major_axis * (1 - e * cosine)

    def positions(self, time: Array, lead: float = 0.0) -> tuple[Array, Array, Array]:
        """Geocentric latitude and longitude in degrees, and the radius, on the turning body."""
        (node, from_node, radius), tilt = self.in_plane(time, lead), math.radians(self.inclination)
        x, across = np.cos(from_node), np.sin(from_node)
        y, z = across * math.cos(tilt), across * math.sin(tilt)
        lon = np.degrees(np.arctan2(y, x) + node)
        lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
        return lat, (lon + 180) % 360 - 180, radius


def eccentric_anomaly(mean: Array, eccentricity: float) -> Array:
    """The root E of Kepler's equation M = E − e sin E, for M from 0 to 2π."""
    # Newton's method converges from π for every ellipse, and faster from M for a round one.
    anomaly = mean.copy() if eccentricity < 0.5 else np.full_like(mean, np.pi)
    for _ in range(100):
        misfit = anomaly - eccentricity * np.sin(anomaly) - mean
        if np.abs(misfit).max(initial=0) < 1e-14:
            break
        anomaly -= misfit / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def find_orbit(body: Body, name: str | None, **given: float) -> Orbit:
    """A preset, with the `ELEMENTS` and the altitude or radius that are given in place of its own."""
    if name is not None and str(name).lower() not in PRESETS:
        raise InputError(f"--orbit must be one of {', '.join(PRESETS)}, not {name!r}.")
    for key, value in given.items():
        if not (isinstance(value, Real) and np.isfinite(value)):
            raise InputError(f"--{key} must be a finite number, not {value!r}.")
    if "height" in given:
        raise InputError(
            "An orbit keeps no constant --height above the ellipsoid. Give its semi-major axis with "
            "--radius, or with --altitude above the reference sphere."
        )
    if {"altitude", "radius"} <= given.keys():
        raise InputError("--altitude and --radius both give the semi-major axis. Leave one out.")
    values = ({"eccentricity": 0.0} if name is None else PRESETS[name.lower()]) | given
    missing = [f"--{key}" for key in ELEMENTS if key not in values]
    if not {"altitude", "radius"} & values.keys():
        missing.append("--altitude or --radius")
    if missing:
        raise InputError(
            f"The orbit lacks {', '.join(missing)}. Add that, or start from --orbit {' or '.join(PRESETS)}."
        )
    axis = values["radius"] if "radius" in values else body.radius + values["altitude"]
    return _checked(Orbit(body, float(axis), *(float(values[key]) for key in ELEMENTS)))


def _checked(orbit: Orbit) -> Orbit:
    if not 0 <= orbit.inclination <= 180:
        raise InputError(f"--inclination must be from 0 to 180 degrees, not {orbit.inclination:g}.")
    if not 0 <= orbit.eccentricity < 1:
        raise InputError(f"--eccentricity must be at least 0 and below 1, not {orbit.eccentricity:g}.")
    if not 0 < orbit.sampling <= orbit.duration:
        raise InputError(
            f"--sampling must be positive and no longer than --duration, but they are {orbit.sampling:g}s "
            f"and {orbit.duration:g}s."
        )
    if (count := orbit.duration / orbit.sampling) > limits.MOST_POINTS:
        raise InputError(
            f"The orbit has {count:.3g} points, but shreg takes {limits.MOST_POINTS:,} at most. "
            "Use a shorter --duration or a longer --sampling."
        )
    if (lowest := orbit.semi_major_axis * (1 - orbit.eccentricity)) < orbit.body.radius:
        raise InputError(
            f"The periapsis, {lowest / 1e3:.1f}km from the centre, lies inside {orbit.body.name}, of radius "
            f"{orbit.body.radius / 1e3:.1f}km. Raise --altitude or --radius, or lower --eccentricity."
        )
    return orbit
