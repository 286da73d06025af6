"""Fields whose values are known without shreg: closed forms, and sums of pyshtools' Legendre functions."""

import numpy as np
import xarray as xr
from pyshtools.legendre import PlmBar

GM, RADIUS, FLATTENING = 3.986004418e14, 6378137.0, 1 / 298.257223563
DERIVATIVE = {"potential": 0, "sst": 1, "sgg": 2}
UNITS = {"potential": ("m2 s-2", 1.0), "sst": ("mGal", 1e-5), "sgg": ("Eotvos", 1e-9)}


def kaula(lmax, seed=0, slope=2):
    """An anomalous field from degree 2, whose coefficients have an RMS of 1e-5 / k^slope."""
    cilm = np.tril(np.random.default_rng(seed).normal(size=(2, lmax + 1, lmax + 1)))
    cilm[1, :, 0] = cilm[:, :2] = 0
    return cilm * 1e-5 / np.maximum(np.arange(lmax + 1), 1)[:, None] ** slope


def response(observable, lmax, radius, gm=GM, reference=RADIUS):
    """What a Stokes coefficient of 1 gives, in the customary unit."""
    k, n = np.arange(lmax + 1), DERIVATIVE[observable]
    return (
        gm
        / radius ** (n + 1)
        * [1, k + 1, (k + 1) * (k + 2)][n]
        * (reference / radius) ** k
        / UNITS[observable][1]
    )


def legendre(lmax, lat):
    table = np.zeros((lmax + 1, lmax + 1))
    table[np.tril_indices(lmax + 1)] = PlmBar(lmax, np.sin(np.radians(lat)))
    return table


def values(cilm, observable, lat, lon, radius, **constants):
    """[lat, lon], at geocentric latitudes with one radius or one for each."""
    lmax = cilm.shape[1] - 1
    terms = np.array(
        [
            response(observable, lmax, r, **constants) @ (cilm * legendre(lmax, each))
            for each, r in zip(lat, np.broadcast_to(radius, len(lat)), strict=True)
        ]
    )
    phase = np.outer(np.arange(lmax + 1), np.radians(lon))
    return terms[:, 0] @ np.cos(phase) + terms[:, 1] @ np.sin(phase)


def labelled(data, observable, lat, lon, **surface):
    coords = {
        name: ("lat" if np.ndim(value) else (), value, {"units": "m"}) for name, value in surface.items()
    }
    coords |= {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xr.DataArray(data, coords, ("lat", "lon"), observable, {"units": UNITS[observable][0]})


def grid(cilm, observable, lat, lon, radius, **constants):
    return labelled(
        values(cilm, observable, lat, lon, radius, **constants), observable, lat, lon, radius=radius
    )


def geocentric(lat, height):
    """Geocentric latitude and radius of a point above WGS84."""
    e2, phi = FLATTENING * (2 - FLATTENING), np.radians(lat)
    normal = RADIUS / np.sqrt(1 - e2 * np.sin(phi) ** 2)
    x, z = (normal + height) * np.cos(phi), (normal * (1 - e2) + height) * np.sin(phi)
    return np.degrees(np.arctan2(z, x)), np.hypot(x, z)


def grid_on_ellipsoid(cilm, observable, lat, lon, height):
    spherical, radius = geocentric(lat, height)
    return labelled(values(cilm, observable, spherical, lon, radius), observable, lat, lon, height=height)


def centres(rows, columns=None):
    columns = columns or 2 * rows
    return (np.arange(rows) + 0.5) * 180 / rows - 90, (np.arange(columns) + 0.5) * 360 / columns - 180


def corners(rows):
    return np.linspace(90, -90, rows + 1), np.linspace(0, 360, 2 * rows + 1)


def gauss(lmax, columns=None):
    columns = columns or 2 * lmax + 2
    nodes = np.polynomial.legendre.leggauss(lmax + 1)[0]
    return np.degrees(np.arcsin(nodes[::-1])), np.arange(columns) * 360 / columns


def noisy(data, level, seed=1):
    return data.copy(data=data.values + level * np.random.default_rng(seed).normal(size=data.shape))


def design_matrix(observable, lmax, lat, lon, radius):
    """[point, coefficient], with the index of each coefficient in a cilm array."""
    mask = np.tril(np.ones((2, lmax + 1, lmax + 1), bool))
    mask[1, :, 0] = False
    rows = []
    for each_lat, each_lon, each_radius in zip(lat, lon, radius, strict=True):
        phase = np.arange(lmax + 1) * np.radians(each_lon)
        radial = response(observable, lmax, each_radius)[:, None] * legendre(lmax, each_lat)
        rows.append((radial * np.array([np.cos(phase), np.sin(phase)])[:, None])[mask])
    return np.array(rows), np.nonzero(mask)


def gravity_error(found, truth):
    """The RMS of the difference in −∂V/∂r on the reference sphere, in mGal."""
    size = max(found.shape[1], truth.shape[1])
    found, truth = (np.pad(each, [(0, 0)] + [(0, size - each.shape[1])] * 2) for each in (found, truth))
    return float(np.linalg.norm((found - truth) * response("sst", size - 1, RADIUS)[:, None]))


def point_mass_derivatives(lat, lon, radius, source=(0.3, -0.2, 0.25), frame="nwu"):
    """The gradient [point, 3] and tensor [point, 3, 3] in SI units, of a mass of GM/10⁵ at `source` radii."""
    lat, lon, radius = (
        each.ravel() for each in np.broadcast_arrays(np.radians(lat), np.radians(lon), radius)
    )
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=1)
    north = np.cross(up, east)
    directions = {"n": north, "s": -north, "e": east, "w": -east, "u": up, "d": -up}
    axes = np.stack([directions[each] for each in frame], axis=1)
    offset = np.einsum("pij,pj->pi", axes, up * radius[:, None] - RADIUS * np.array(source))
    distance = np.linalg.norm(offset, axis=1)[:, None, None]
    outer = offset[:, :, None] * offset[:, None]
    return -GM / 1e5 * offset / distance[:, 0] ** 3, GM / 1e5 * (
        3 * outer / distance**5 - np.eye(3) / distance**3
    )


def point_mass_cilm(lmax, source=(0.3, -0.2, 0.25)):
    """Its Stokes coefficients, by the addition theorem."""
    depth, degree = np.linalg.norm(source), np.arange(lmax + 1)
    phase = degree * np.arctan2(source[1], source[0])
    size = (
        legendre(lmax, np.degrees(np.arcsin(source[2] / depth))) * (depth**degree / (2 * degree + 1))[:, None]
    )
    return 1e-5 * size * np.array([np.cos(phase), np.sin(phase)])[:, None]
