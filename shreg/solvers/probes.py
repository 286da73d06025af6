"""Error variances from the errors of simulated solutions, where the blocks do not tell them."""

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.special import digamma

from shreg.running.threads import in_threads
from shreg.solvers.blocks import sum_orders
from shreg.solvers.incomplete import smoothed
from shreg.solvers.protocol import ErrorSources, MapGeometry, Variances
from shreg.solvers.uncertainty import isotropic, unsolved
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Coefficients
from shreg.sphere.coefficients import modes, resize
from shreg.sphere.solid import RadialNodes

DRAWS = 16
"""Each is a solution. They give a standard error to 1/√32, and the blur over neighbours does the rest."""
BLUR = 1.5
"""Its standard deviation, in half wavelengths of the last degree."""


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
