"""The paper's objects as dense matrices, built from pyshtools' harmonics and numpy's Gauss rule."""

import numpy as np
import pyshtools


def gauss_points(lmax, columns=None):
    """Latitude, longitude and weight on the unit sphere, each as [ring, column]."""
    nodes, weights = np.polynomial.legendre.leggauss(lmax + 1)
    columns = columns or 2 * lmax + 2
    lat, lon = np.degrees(np.arcsin(nodes[::-1])), np.arange(columns) * 360 / columns
    return np.broadcast_arrays(lat[:, None], lon, weights[:, None] * 2 * np.pi / columns)


def turned_points(lmax):
    """The Gauss–Legendre cubature about a slanted axis, which is no grid."""
    lat, lon, weights = (each.ravel() for each in gauss_points(lmax))
    x, y, z = unit_vectors(lat, lon).T
    x, z = 0.8 * x + 0.6 * z, 0.8 * z - 0.6 * x
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)), weights


def unit_vectors(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def present(lmax):
    """Which entries of a cilm array are coefficients."""
    mask = np.tril(np.ones((2, lmax + 1, lmax + 1), bool))
    mask[1, :, 0] = False
    return mask


def degree_of(lmax):
    """The degree of each column of `harmonics`."""
    return np.nonzero(present(lmax))[1]


def harmonics(lmax, lat, lon):
    """[point, harmonic], orthonormal on the unit sphere."""
    points = zip(np.ravel(lat), np.ravel(lon), strict=True)
    rows = [pyshtools.expand.spharm(lmax, 90 - north, east, normalization="ortho") for north, east in points]
    return np.array(rows)[:, present(lmax)]


def random_cilm(lmax, seed=0):
    return np.random.default_rng(seed).normal(size=(2, lmax + 1, lmax + 1)) * present(lmax)


def evaluate(cilm, lat, lon):
    """4π-normalised coefficients at points."""
    lmax = cilm.shape[1] - 1
    return (harmonics(lmax, lat, lon) @ cilm[present(lmax)] * np.sqrt(4 * np.pi)).reshape(np.shape(lat))
