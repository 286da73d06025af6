"""The gradient and the tensor of a potential, as parts of spin 0, 1 and 2.

With axes south (θ), east (φ) and up (r), the parts of the gradient are r; θ, φ. Those of the tensor are rr;
rθ, rφ; θθ − φφ, 2θφ. Every component in every frame is a weighted sum of them.
"""

import numpy as np

from shreg.sphere.arrays import Array

PARTS = (slice(0, 1), slice(1, 3), slice(3, 5))
"""Of each spin."""
AT_POLE = 1e-6
"""The sine of the colatitude below which the derivatives take their limit, since the formulas cancel."""


def symbols(derivative: int, lmax: int) -> Array:
    """[spin, degree], over that of (−∂/∂r)ⁿ."""
    degree = np.arange(lmax + 1.0)
    first = np.sqrt(degree / (degree + 1))
    second = first * np.sqrt(np.maximum(degree - 1, 0) / (degree + 2))
    return np.array([np.ones_like(degree), first if derivative == 1 else -first, -second][: derivative + 1])


def weights(*axes: Array) -> Array:
    """[part, …] of the derivative along one or two unit vectors, each [south, east, up; …]."""
    if len(axes) == 1:
        south, east, up = axes[0]
        return np.array([-up, south, east], float)
    (s, e, u), (t, f, v) = axes
    return np.array(
        [u * v - (s * t + e * f) / 2, u * t + s * v, u * f + e * v, (s * t - e * f) / 2, (s * f + e * t) / 2]
    )


def unit_vectors(colatitude: Array, longitude: Array) -> Array:
    """[…, body-fixed x, y, z]: up, without the other two of `local_axes`."""
    sine = np.sin(colatitude)
    return np.stack([sine * np.cos(longitude), sine * np.sin(longitude), np.cos(colatitude)], axis=-1)


def local_axes(colatitude: Array, longitude: Array) -> Array:
    """[south, east, up; body-fixed x, y, z; point]."""
    sine, cosine, east, north = np.sin(colatitude), np.cos(colatitude), np.sin(longitude), np.cos(longitude)
    return np.array(
        [
            [cosine * north, cosine * east, -sine],
            [-east, north, np.zeros_like(east)],
            [sine * north, sine * east, cosine],
        ]
    )


def harmonics(order: int, functions: Array, colatitude: Array, ratio: Array, highest: int) -> Array:
    """[part, degree, ring] up to a spin, from one order's table by `legendre.by_order`.

    The second part of a spin is a quarter wave ahead along the ring: it goes with i exp(imλ).
    """
    if not highest:
        return functions[None]
    degree = order + np.arange(float(len(functions)))[:, None]
    sine, cosine, eigen = np.sin(colatitude), np.cos(colatitude), degree * (degree + 1.0)
    pole = np.flatnonzero(sine < AT_POLE)
    sine[pole] = 1
    parts = np.empty((2 * highest + 1, *functions.shape))
    parts[0], slope, across = functions, parts[1], parts[2]
    np.multiply(functions, cosine / sine, out=slope)
    slope *= degree
    np.multiply(functions[:-1], 1 / (ratio * sine), out=across[1:])
    across[1:] *= np.sqrt((degree[1:] ** 2 - order**2) * (2 * degree[1:] + 1) / (2 * degree[1:] - 1))
    slope[1:] -= across[1:]
    np.multiply(functions, order / sine, out=across)
    if highest > 1:
        np.multiply(eigen - 2 * (order / sine) ** 2, functions, out=parts[3])
        parts[3] += slope * (2 * cosine / sine)
        np.multiply(across, 2 * cosine / sine, out=parts[4])
        parts[4] -= slope * (2 * order / sine)
        parts[3:] *= (degree > 1) * np.maximum(eigen * (eigen - 2), 1) ** -0.5
    parts[1:3] *= np.maximum(eigen, 1) ** -0.5
    for spin in range(1, highest + 1) if pole.size else ():
        limit = (order == spin) * (-1) ** (spin + 1) * np.sqrt(2 * degree + 1) / 2 / ratio[pole] ** degree
        parts[2 * spin - 1][:, pole] = limit * np.sign(cosine[pole]) ** degree
        parts[2 * spin][:, pole] = limit * np.sign(cosine[pole]) ** (degree + 1)
    return parts
