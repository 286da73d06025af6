"""Maps of the disturbing field on the ellipsoid or the reference sphere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.errors import InputError
from shreg.solvers.equations import MapGeometry
from shreg.sphere import solid
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.bodies import Body
from shreg.sphere.region import Region
from shreg.surveys.source import Axes

MGAL = 1e-5
ROWS = (18, 36, 90, 180, 360, 720, 900, 1080, 1800, 2160, 3600)
"""From pole to pole, of the grids with a round step."""
QUANTITIES = {
    "potential": {"long_name": "disturbing potential", "units": "m2 s-2", "observable": "potential"},
    "geoid_height": {"long_name": "geoid height", "units": "m"},
    "gravity_disturbance": {"long_name": "gravity disturbance", "units": "mGal", "observable": "sst"},
    "gravity_anomaly": {"long_name": "gravity anomaly", "units": "mGal", "observable": "anomaly"},
}
WATER = {"water_height": {"long_name": "equivalent water height", "units": "m"}}


@dataclass(frozen=True)
class Surface:
    """The rings on which maps lie."""

    name: str
    colatitude: Array
    radius: Array
    gravity: Array
    """Normal gravity, which turns potential into geoid height by Bruns's formula."""

    @classmethod
    def of(cls, body: Body, name: str | None, latitude: Array) -> Surface:
        """Latitudes are in degrees: geodetic on the ellipsoid, geocentric on the sphere."""
        if name == "ellipsoid" and body.ellipsoid is None:
            raise InputError(f"{body.name} is taken to be a sphere here. Use --surface sphere.")
        if name == "sphere" or body.ellipsoid is None:
            radius = np.full(len(latitude), body.radius)
            return cls("sphere", np.radians(90 - latitude), radius, body.gm / radius**2)
        geocentric, radius = body.geocentric(latitude, 0.0)
        return cls("ellipsoid", np.radians(90 - geocentric), radius, body.normal_gravity(latitude))


def default_axes(lmax: int) -> Axes:
    """Cell corners, with the largest round step that holds the degree."""
    rows = next((rows for rows in ROWS if rows > lmax), ROWS[-1])
    lat, lon = np.linspace(-90, 90, rows + 1), np.linspace(-180, 180, 2 * rows + 1)
    return Axes(lat, lon, lat, lon)


def holding(axes: Axes, lmax: int, region: Region | None) -> Axes:
    """These axes, or finer ones over the globe or a region if their step is too wide for the degree."""
    steps = [np.median(np.diff(np.sort(each))) for each in (axes.exact_lat, axes.exact_lon) if len(each) > 1]
    if max(steps, default=0) * lmax <= 180 * (1 + 1e-6):
        return axes
    if region is None:
        return default_axes(lmax)
    step = 180 / (len(default_axes(lmax).lat) - 1)
    lat, lon = (
        (np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step).round(9)
        for low, high in ((region.south, region.north), (region.west, region.east))
    )
    lon = lon[: round(360 / step)]
    return Axes(lat, lon, lat, lon)


def disturbing_maps(stokes: Coefficients, body: Body, surface: Surface, longitude: Array) -> dict[str, Array]:
    """T, T/γ, −∂T/∂r and −∂T/∂r − 2T/r over [ring, longitude], from the coefficients of T."""
    radius = surface.radius[:, None]
    ratio = surface.radius / body.radius
    potential = solid.on_rings(stokes, surface.colatitude, ratio, longitude)
    potential *= body.gm / radius
    disturbance = solid.on_rings(
        stokes * np.arange(1.0, len(stokes) + 1), surface.colatitude, ratio, longitude
    )
    disturbance *= body.gm / radius**2 / MGAL
    anomaly = potential * (-2 / radius / MGAL)
    anomaly += disturbance
    geoid = potential / surface.gravity[:, None]
    return dict(zip(QUANTITIES, (potential, geoid, disturbance, anomaly), strict=True))


def map_geometry(lmax: int, body: Body, surface: Surface, longitude: Array) -> MapGeometry:
    """T, −∂T/∂r and the anomaly, each but for a factor by ring."""
    degree = np.arange(lmax + 1.0)
    factors = np.array([np.ones(lmax + 1), degree + 1, degree - 1])
    return MapGeometry(factors, surface.colatitude, surface.radius / body.radius, longitude)


def map_errors(variances: Array, body: Body, surface: Surface) -> dict[str, Array]:
    """The standard deviations of the maps, in the place of the variances of `map_geometry`."""
    radius = surface.radius[:, None]
    potential, disturbance, anomaly = np.sqrt(variances, out=variances)
    potential *= body.gm / radius
    for gravity in (disturbance, anomaly):
        gravity *= body.gm / radius**2 / MGAL
    errors = (potential, potential / surface.gravity[:, None], disturbance, anomaly)
    return dict(zip(QUANTITIES, errors, strict=True))
