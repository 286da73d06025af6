"""A model whose field has a closed form, for the tests of files, simulation and the command."""

import numpy as np
import pyshtools

from shreg.sphere.models import Model

GM, RADIUS = 3.986004418e14, 6378137.0
SHARE, LAT, LON, DISTANCE = 1e-5, 25.0, 70.0, 0.3 * RADIUS


def buried_mass(lmax=30):
    """A small point mass, so deep that degree 30 holds its field to double precision."""
    degree = np.arange(lmax + 1)[:, None]
    harmonics = pyshtools.expand.spharm(lmax, 90 - LAT, LON)
    return Model(SHARE * harmonics * (DISTANCE / RADIUS) ** degree / (2 * degree + 1), GM, RADIUS)


def closed_form(observable, lat, lon, radius):
    """Its V, −∂V/∂r or ∂²V/∂r² over [lat, lon], in m²/s², mGal or E, at geocentric latitudes."""
    lat, lon = np.radians(np.asarray(lat))[:, None], np.radians(np.asarray(lon) - LON)
    radius = np.reshape(radius, (-1, 1))
    cosine = np.sin(lat) * np.sin(np.radians(LAT)) + np.cos(lat) * np.cos(np.radians(LAT)) * np.cos(lon)
    distance = np.sqrt(radius**2 + DISTANCE**2 - 2 * radius * DISTANCE * cosine)
    above = radius - DISTANCE * cosine
    per_gm = {
        "potential": 1 / distance,
        "sst": above / distance**3 / 1e-5,
        "sgg": (3 * above**2 / distance**5 - 1 / distance**3) / 1e-9,
    }
    return SHARE * GM * per_gm[observable]


def rough_model(lmax=20):
    """An anomalous Earth that follows Kaula's rule from degree 3."""
    degree = np.arange(lmax + 1)[:, None]
    cilm = np.tril(np.random.default_rng(1).normal(size=(2, lmax + 1, lmax + 1)))
    cilm[1, :, 0] = cilm[:, :3] = 0
    return Model(cilm * 1e-5 / np.maximum(degree, 1) ** 2, GM, RADIUS)
