"""A region's spectrum and white noise, by the sum of the likelihoods of some patches of it.

The spectrum is the expected one times a factor that is linear between knots, so a patch's covariance is a
sum of fixed matrices. Dense patches tell the noise and the high degrees, and thinned, wider ones the low.
"""

import numpy as np
from scipy.linalg import lapack

from shreg.running.threads import in_threads, single_blas_thread
from shreg.solvers.regional.kernel import Kernel
from shreg.solvers.regional.sites import Sites
from shreg.solvers.spectra import FIRST
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

PATCH = 220
"""Sites. The cost goes as their cube, and what they tell only as their number."""
PATCHES = (8, 16)
"""The fewest and the most. Between these there is one for each `PER_PATCH` of the sphere."""
PER_PATCH = 0.003
"""A square of 11°."""
KNOT_RATIO, KNOT_OFFSET = 1.35, 10
"""Knots are geometric in the degree plus the offset: a patch cannot tell closer degrees apart."""
LEVEL_SPREAD, SLOPE_SPREAD, BEND_SPREAD = 15.0, 0.7, 0.7
"""Of the log factor: its level is free, and against log degree it has a trend and a random walk."""
LEAST_NOISE = 1e-11
"""Over the variance of the data: what the rounding in a patch's covariance allows."""
MISMATCH = 3.0
"""If the log factor changes by this between knots, it is far from linear there, and the fit is made again."""
STEPS = 40


def fit_spectrum(sites: Sites, log_expected: Spectrum) -> tuple[Spectrum, float]:
    """The variance of a coefficient by degree, and that of the white noise at a point."""
    lmax, size = len(log_expected) - 1, float(np.mean(sites.value**2))
    if not size:
        return np.zeros(lmax + 1), 0.0
    place = np.log(np.arange(lmax + 1) + KNOT_OFFSET)
    knots = np.linspace(
        place[FIRST], place[-1] + 1e-9, int((place[-1] - place[FIRST]) / np.log(KNOT_RATIO)) + 2
    )
    hats = np.array([np.interp(place, knots, each) for each in np.eye(len(knots))])
    hats[:, :FIRST] = 0  # a region cannot tell the mass and the origin from the other long waves
    base = np.exp(np.maximum(log_expected - log_expected[FIRST:].max(), -200))
    base /= base @ (hats.sum(axis=0) * modes(lmax))
    patches, logs = _patches(sites, log_expected), np.append(np.zeros(len(knots)), -7.0)
    walk = knots - knots[0]
    prior = (
        LEVEL_SPREAD**2
        + SLOPE_SPREAD**2 * np.outer(walk, walk)
        + BEND_SPREAD**2 * np.minimum.outer(walk, walk)
    )
    precision = np.pad(np.linalg.inv(prior), (0, 1))
    precision[-1, -1] = LEVEL_SPREAD**-2

    known = np.zeros_like(logs)
    for _ in range(3):
        bands = hats * base * np.exp(known[:-1] @ hats)
        kernel = Kernel(sites, bands, 1e-9)
        terms = in_threads(lambda index: _Patch(sites, index, kernel, size), patches)  # noqa: B023
        with single_blas_thread():
            logs = _maximised(terms, logs, known, precision)
        change = (logs - known)[:-1]
        signal = size * np.exp(change) @ bands
        seen = (bands * np.exp(change)[:, None] @ modes(lmax)) > 1e-3 * np.exp(logs[-1])
        if np.abs(np.diff(change))[seen[:-1]].max(initial=0) < MISMATCH:
            break
        known = np.append(logs[:-1], 0)
    return signal, size * float(np.exp(logs[-1]))


def _patches(sites: Sites, log_expected: Spectrum) -> list[Array]:
    """Round centres that are spread evenly, by area, over the region."""
    random, area = np.random.default_rng(0), sites.cell.sum()
    count = min(int(np.clip(area / PER_PATCH, *PATCHES)), -(-sites.size // PATCH))
    # The weakest degree that any instrument sees sets the density that a patch needs.
    last = np.flatnonzero(log_expected > log_expected[FIRST:].max() - 14).max()
    needed = np.minimum(sites.cell * (last + 1) ** 2, 1)
    pool = sites.direction[random.choice(sites.size, 50 * count, p=sites.cell / area)]
    centres = pool[:count].copy()
    for _ in range(10):
        nearest = np.argmax(pool @ centres.T, axis=1)
        centres = np.array([pool[nearest == each].sum(axis=0) + centres[each] for each in range(count)])
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    patches = []
    for number, centre in enumerate(centres):
        share = np.minimum(needed * (4, 1, 2, 0.3)[number % 4], 1)
        kept = _least(random.random(sites.size) / share, max(int(share.sum()), PATCH))
        patches.append(kept[_least(-sites.direction[kept] @ centre, PATCH)])
    return patches


def _least(values: Array, count: int) -> Array:
    return np.argpartition(values, min(count, len(values)) - 1)[:count]


class _Patch:
    def __init__(self, sites: Sites, index: Array, kernel: Kernel, size: float) -> None:
        root = np.sqrt(sites.weight[index] / sites.cell[index])
        self.values = sites.value[index] * root / np.sqrt(size)
        self.terms = np.concatenate(
            [kernel.between(index, index) * np.outer(root, root), [np.eye(len(index))]]
        )

    def scores(self, factors: Array) -> tuple[float, Array, Array, Array]:
        """Minus twice the log likelihood; uᵀKu and tr C⁻¹K for each term; their average information."""
        flat = self.terms.reshape(len(factors), -1)
        factor, failed = lapack.dpotrf(
            (factors @ flat).reshape(self.terms.shape[1:]).T, lower=True, overwrite_a=True
        )
        if failed:
            return np.inf, factors, factors, np.zeros((len(factors),) * 2)
        root = lapack.dtrtri(factor, lower=True)[0]
        white = root @ self.values
        u = white @ root
        images = self.terms @ u * factors[:, None]
        cost = white @ white + 2 * np.log(factor.diagonal()).sum()
        whitened = images @ root.T
        return cost, images @ u, flat @ (root.T @ root).ravel() * factors, whitened @ whitened.T


def _maximised(patches: list[_Patch], logs: Array, known: Array, precision: Array) -> Array:
    """The log factors of the knots and the noise. `known` is the part of them that the terms already hold."""

    def evaluated(logs: Array) -> tuple[float, Array, Array, Array]:
        parts = in_threads(lambda patch: patch.scores(np.exp(logs - known)), patches)
        cost, found, expected, information = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return cost / 2 + logs @ precision @ logs / 2, found, expected, information

    state = evaluated(logs)
    for _ in range(STEPS):
        cost, found, expected, information = state
        # Far from the answer the log of the ratio is the step, and near it this is Fisher's scoring.
        ratio = np.maximum(found, 1e-30) / np.maximum(expected, 1e-30)
        gradient = np.maximum(expected, 0) * np.log(ratio) / 2 - precision @ logs
        hessian = information / np.sqrt(np.outer(ratio, ratio)) / 2 + precision
        step = np.linalg.solve(hessian + 0.05 * np.diag(np.abs(expected)), gradient)
        for length in min(1, 8 / np.abs(step).max()) * 0.4 ** np.arange(4):
            trial = logs + length * step
            trial[-1] = max(trial[-1], np.log(LEAST_NOISE))
            if (state := evaluated(trial))[0] < cost:
                break
        else:
            break
        logs = trial
        if cost - state[0] < 0.2:
            break
    return logs
