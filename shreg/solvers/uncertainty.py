"""The error variances of a solution: the noise that the filters pass, and the signal that they remove."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from shreg.running.threads import in_threads
from shreg.solvers.blocks import Block, System, fill_orders, order_shares, sampled_orders
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.spectra import Spectra
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes, resize
from shreg.sphere.grids import Spacing

FAINT = 1e-6
"""The share of the noise below which its coloured part is not worth a product of blocks."""
SHAPE_STEPS = 512
"""Values of m / (k + ½) at which the variance of white noise is tabled, too fine to interpolate."""


@dataclass(frozen=True)
class WhiteNoise:
    """What white noise of variance 1 becomes on a cubature."""

    colatitude: Array
    weights: Array
    """The cubature's weight at each colatitude."""
    squares: Array
    """The sum of the squares of its points' weights."""


def on_cubature(sources: ErrorSources, geometry: MapGeometry, white: WhiteNoise) -> Variances:
    """Only white noise varies with latitude and order, since the points crowd at the poles."""
    size = len(sources.log_downward)
    log_factor = sources.log_downward - np.log1p(sources.damping[:size])
    passed = _exp(2 * log_factor + _log(sources.spectra.white * white.squares.sum()))
    even = _removed(sources) + _exp(2 * log_factor + _log(sources.spectra.coloured[:size]))

    degree = np.arange(size)
    steps = np.outer(degree, SHAPE_STEPS / (degree + 0.5)).astype(np.int32)
    coefficients = _shape_by_order(white).take(steps, mode="clip")
    coefficients *= passed
    coefficients += even
    kernels = geometry.factors * np.sqrt(passed)
    maps = isotropic(geometry, even) + isotropic(geometry, passed) * _shape_by_latitude(
        kernels, geometry, white
    )
    return Variances(coefficients, maps[..., None])


def on_blocks(sources: ErrorSources, geometry: MapGeometry, system: System) -> Variances:
    """By the covariance of each order.

    With the design D, N = DDᵀ, the damping Q and H = N + Q, the error is H⁻¹(D n + N c − Q z) for white
    noise n, coloured noise c and the signal z.
    """
    size, last = len(sources.log_downward), last_solved(sources.damping, sources.spectra)
    damping = np.minimum(sources.damping[: last + 1], 1e100)
    shown = min(size, last + 1)
    downward, factors = np.zeros(last + 1), np.zeros((len(geometry.factors), last + 1))
    downward[:shown], factors[:, :shown] = _exp(sources.log_downward[:shown]), geometry.factors[:, :shown]
    signal = _exp(sources.spectra.log_signal[: last + 1] + 2 * _log(damping))
    coloured = sources.spectra.coloured[: last + 1]
    is_coloured = (coloured > FAINT * sources.spectra.noise[: last + 1]).any()

    colatitude = (
        np.minimum(geometry.colatitude, np.pi - geometry.colatitude)
        if system.mirrored
        else geometry.colatitude
    )
    _, first, inverse = np.unique(colatitude.round(12), return_index=True, return_inverse=True)
    orders = sampled_orders(shown - 1)
    batches = in_threads(
        lambda batch: legendre.by_order(batch, last, colatitude[first], geometry.ratio[first]),
        legendre.in_batches(orders),
    )
    tables = dict(zip(orders, chain.from_iterable(batches), strict=True))
    shares, coefficients = order_shares(orders), np.zeros((last + 1, last + 1))

    def variances(block: Block) -> Array:
        degrees = block.degrees
        causes = sources.spectra.white * system.white(block) + np.diag(signal[degrees])
        if is_coloured:
            causes += block.normal * coloured[degrees] @ block.normal
        continued = block.inverse(damping) * downward[degrees, None]
        covariance = continued @ causes @ continued.T
        coefficients[block.order, degrees] = np.maximum(np.diag(covariance), 0)
        rows = factors[:, degrees, None] * tables[block.order][block.parity :: degrees.step]
        return shares[block.order] * block.copies * np.einsum("qkr,qkr->qr", rows, covariance @ rows)

    maps = np.maximum(np.sum(system.map(variances, last, orders), axis=0), 0)[:, inverse]
    beyond = unsolved(sources, last)
    filled = resize(fill_orders(coefficients[:shown, :shown], orders), size - 1) + beyond
    return Variances(filled, (maps + isotropic(geometry, beyond))[..., None])


def last_solved(damping: Spectrum, spectra: Spectra) -> int:
    """Beyond this degree the error is the signal itself, to 1%."""
    log_passed = spectra.log_damping[: len(damping)] - 2 * np.log1p(damping)
    return int(np.flatnonzero((damping < 200) | (log_passed > -5)).max(initial=0))


def unsolved(sources: ErrorSources, last: int) -> Spectrum:
    """The variance of a coefficient in each degree beyond the last that was solved for."""
    return _removed(sources) * (np.arange(len(sources.log_downward)) > last)


def _removed(sources: ErrorSources) -> Spectrum:
    size = len(sources.log_downward)
    log_share = _log(sources.damping[:size]) - np.log1p(sources.damping[:size])
    return _exp(2 * (log_share + sources.log_downward) + sources.spectra.log_signal[:size])


def isotropic(geometry: MapGeometry, variance: Spectrum) -> Array:
    """[map, ring], of independent coefficients with one variance for each degree."""
    logs, inverse = np.unique(np.log(geometry.ratio).round(12), return_inverse=True)
    growth = np.exp(-2 * np.outer(np.arange(len(variance)), logs))
    return ((geometry.factors**2 * variance * modes(len(variance) - 1)) @ growth)[:, inverse]


def _shape_by_order(white: WhiteNoise) -> Array:
    """A coefficient's variance over its degree's mean, by m / (k + ½).

    The square of a harmonic is spread over latitude like a great circle whose inclination has that cosine.
    """
    bands = np.minimum(white.colatitude * 90 / np.pi, 89).astype(int)
    weights, squares, moment = (
        np.bincount(bands, each) for each in (white.weights, white.squares, white.weights * white.colatitude)
    )
    used = weights > 0
    cosine = (np.arange(SHAPE_STEPS) + 0.5) / SHAPE_STEPS
    height = np.outer(np.sqrt(1 - cosine**2), np.cos(np.pi * (np.arange(32) + 0.5) / 32))
    shape = np.interp(np.arccos(height), moment[used] / weights[used], squares[used] / weights[used])
    return shape.mean(axis=1) / shape.mean()


def _shape_by_latitude(kernels: Array, geometry: MapGeometry, white: WhiteNoise) -> Array:
    """[map, ring]: Σᵢ ωᵢ² K(t · tᵢ)² over its mean on the sphere, as a zonal convolution."""
    kernels = kernels / np.maximum(np.abs(kernels).max(axis=1, keepdims=True), 1e-300)
    last = int(np.flatnonzero((np.abs(kernels) > 1e-3).any(axis=0)).max(initial=1))
    nodes = Spacing("GL", 2 * last + 1)
    colatitude, weights = nodes.colatitude, nodes.weights
    moments = transforms.zonal_moments(white.squares / white.squares.sum(), white.colatitude, 2 * last)
    shapes = []
    for kernel in kernels:
        square = transforms.zonal_sum(kernel[: last + 1] * modes(last), colatitude) ** 2 + 1e-300
        series = transforms.zonal_moments(square * weights, colatitude, 2 * last)
        shapes.append(
            transforms.zonal_sum(series / series[0] * moments * modes(2 * last), geometry.colatitude)
        )
    return np.maximum(shapes, 0)


def _exp(logs: Array) -> Array:
    return np.exp(np.minimum(logs, 500))


def _log(values: Array | float) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)
