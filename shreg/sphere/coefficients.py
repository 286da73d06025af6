"""Bookkeeping of spherical harmonic coefficients."""

import numpy as np

from shreg.sphere.arrays import Array, Coefficients, Spectrum


def from_cilm(cilm: Array) -> Coefficients:
    """From pyshtools' layout, [cosine or sine, degree, order]."""
    coefficients = np.empty(cilm.shape[1:], complex)
    coefficients.real, coefficients.imag = cilm[0].T, -cilm[1].T
    coefficients[0].imag = 0
    return coefficients


def to_cilm(coefficients: Coefficients) -> Array:
    """To pyshtools' layout, [cosine or sine, degree, order]."""
    cilm = np.empty((2, *coefficients.shape))
    cilm[0] = coefficients.real
    np.subtract(0.0, coefficients.imag, out=cilm[1])
    cilm[1, 0] = 0
    return cilm.transpose(0, 2, 1)


def harmonic_index(lmax: int) -> tuple[Array, Array, Array]:
    """The part, degree and order of each harmonic in a row: by degree, from order −k to k, sines first."""
    degree = np.repeat(np.arange(lmax + 1), 2 * np.arange(lmax + 1) + 1)
    order = np.arange(len(degree)) - degree * (degree + 1)
    return (order < 0).astype(int), degree, abs(order)


def resize(coefficients: Array, lmax: int) -> Array:
    """Cut at a degree, or pad to it with zeros, along the last two axes."""
    missing = lmax + 1 - coefficients.shape[-1]
    if missing <= 0:
        return coefficients[..., : lmax + 1, : lmax + 1]
    return np.pad(coefficients, [(0, 0)] * (coefficients.ndim - 2) + [(0, missing)] * 2)


def modes(lmax: int) -> Spectrum:
    """The number of coefficients of each degree, 2k + 1."""
    return 2.0 * np.arange(lmax + 1) + 1


def degree_power(coefficients: Coefficients) -> Spectrum:
    """Each degree's share of the mean square over the sphere."""
    real, imaginary = coefficients.real, coefficients.imag
    return np.einsum("mk,mk->k", real, real) + np.einsum("mk,mk->k", imaginary, imaginary)


def draw(variance: Spectrum, random: np.random.Generator) -> Coefficients:
    """A Gaussian field with this variance in each coefficient of a degree."""
    cilm = np.tril(random.normal(size=(2, len(variance), len(variance))))
    return from_cilm(cilm) * np.sqrt(variance)
