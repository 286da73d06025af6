"""The error variances of a solution: the noise that the filters pass, and the signal that they remove."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.special import digamma

from shreg.running.threads import in_threads
from shreg.solvers.blocks import Block, System, fill_orders, order_shares, sampled_orders, sum_orders
from shreg.solvers.equations import ErrorSources, MapGeometry, Spectra, Variances
from shreg.solvers.incomplete import smoothed
from shreg.sphere import legendre, transforms
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import modes, resize
from shreg.sphere.grids import Spacing
from shreg.sphere.solid import RadialNodes

FAINT = 1e-6
"""The share of the noise below which its coloured part is not worth a product of blocks."""
SHAPE_STEPS = 512
"""Values of m / (k + ½) at which the variance of white noise is tabled, too fine to interpolate."""
DRAWS = 16
"""Each is a solution. They give a standard error to 1/√32, and the blur over neighbours does the rest."""
BLUR = 1.5
"""Its standard deviation, in half wavelengths of the last degree."""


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


def from_draws(errors: list[Coefficients], sources: ErrorSources, geometry: MapGeometry) -> Variances:
    """From errors in the solver's unknowns, with the signal that was not solved for."""
    size, last = len(sources.log_downward), min(len(errors[0]), len(sources.log_downward)) - 1
    found, beyond = mean_squares(_continued(errors, sources), geometry), unsolved(sources, last)
    return Variances(
        resize(found.coefficients, size - 1) + beyond, found.maps + isotropic(geometry, beyond)[..., None]
    )


def mean_squares(errors: list[Coefficients], geometry: MapGeometry) -> Variances:
    """The mean over the draws, and over neighbouring points or orders."""
    degree = np.arange(len(errors[0]))
    window = np.exp(-(((degree[:, None] - degree) / 3.0) ** 2))
    squares = window @ _mean_square(errors) / np.maximum(window @ np.tri(len(degree)).T, 1e-9)
    return Variances(squares, _of_maps(errors, geometry.factors[:, : len(degree)], geometry))


def _of_maps(errors: list[Coefficients], factors: Array, geometry: MapGeometry) -> Array:
    """[map, ring, longitude], by way of a grid that spans the maps' latitudes and just holds the degree."""
    last, order = len(errors[0]) - 1, np.argsort(geometry.colatitude)
    step, columns = np.pi / max(last + 1, 16), next_fast_len(2 * max(last + 1, 16), real=True)
    ends = np.clip(geometry.colatitude[order[[0, -1]]] + 2 * BLUR * step * np.array([-1, 1]), 0, np.pi)
    colatitude = np.linspace(ends[0], ends[1], int(np.ptp(ends) / step) + 2)
    ratio = np.interp(colatitude, geometry.colatitude[order], geometry.ratio[order])
    nodes = list(RadialNodes.spanning(ratio.min(), ratio.max(), last, 0.02).shares(ratio))
    waves = np.arange(columns // 2 + 1) * BLUR * step / np.maximum(np.sin(colatitude), 1e-3)[:, None]
    rows = np.interp(geometry.colatitude, colatitude, np.arange(len(colatitude)))
    places = np.meshgrid(rows, geometry.longitude % (2 * np.pi) * columns / (2 * np.pi), indexing="ij")

    def of_map(factor: Array) -> Array:
        scales = [(factor * np.exp(-log * np.arange(last + 1)), share[:, None]) for log, share in nodes]
        squares = np.full((len(colatitude), columns), 1e-300)
        for error in errors:
            fourier = sum(share * transforms.to_fourier(error * scale, colatitude) for scale, share in scales)
            squares += transforms.from_fourier(np.asarray(fourier), columns) ** 2
        # As logs, since errors in a gap may be so much larger that they would spread outside it.
        logs = gaussian_filter1d(np.log(squares / 2) - digamma(len(errors) / 2), BLUR, axis=0)
        logs = np.fft.irfft(np.fft.rfft(logs) * np.exp(-(waves**2) / 2), columns)
        return np.exp(map_coordinates(logs, places, order=1, mode="grid-wrap"))

    return np.array(in_threads(of_map, factors))


def rescaled(
    averaged: Variances, errors: list[Coefficients], sources: ErrorSources, geometry: MapGeometry
) -> Variances:
    """Uneven points do worse than their average along each parallel, by a factor for each degree."""
    squares = _mean_square(_continued(errors, sources))
    size, ratio = len(squares), np.ones(len(sources.log_downward))
    count, stated = modes(size - 1), averaged.coefficients[:size, :size]
    found = (
        sum_orders(np.divide(squares, stated, out=np.triu(np.ones_like(stated)), where=stated > 0)) / count
    )
    ratio[:size] = np.maximum(smoothed(found, count, 0.5), 1)
    degree = np.arange(len(ratio))
    shares = geometry.factors**2 * (2 * degree + 1) * averaged.coefficients[degree // 2, degree] + 1e-300
    by_map = shares @ ratio / shares.sum(axis=1)
    return Variances(averaged.coefficients * ratio, averaged.maps * by_map[:, None, None])


def _continued(errors: list[Coefficients], sources: ErrorSources) -> list[Coefficients]:
    downward = np.exp(np.minimum(sources.log_downward[: len(errors[0])], 300))
    return [resize(each, len(downward) - 1) * downward for each in errors]


def _mean_square(errors: list[Coefficients]) -> Coefficients:
    """Of a cosine or a sine term."""
    squares = np.mean(np.abs(errors) ** 2, axis=0) / 2
    squares[0] *= 2
    return squares
