"""A region's spectrum and white noise, by the sum of the likelihoods of some patches of it.

The spectrum is the expected one times a factor that is linear between knots, so a patch's covariance is a
sum of fixed matrices. Dense patches tell the noise and the high degrees, and thinned, wider ones the low.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import lapack

from shreg.running.threads import in_threads, single_blas_thread
from shreg.solvers.equations import FIRST
from shreg.solvers.kernel import passes
from shreg.solvers.kernel.covariance import Kernel, SpinKernel, kernel_of
from shreg.solvers.kernel.sites import Sites
from shreg.solvers.scoring import Derivatives, Maximum, maximise_likelihood
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

PATCH = 220
"""Sites. The cost goes as their cube, and what they tell only as their number."""
PATCHES = (8, 16)
"""The fewest and the most. Between these there is one for each `PER_PATCH` of the sphere."""
PER_PATCH = 0.006
"""A square of 16°."""
KNOT_RATIO, KNOT_OFFSET = 1.35, 10
"""Knots are geometric in the degree plus the offset: a patch cannot tell closer degrees apart."""
LEVEL_SPREAD, SLOPE_SPREAD, BEND_SPREAD = 15.0, 0.7, 0.7
"""Of the log factor: its level is free, and against log degree it has a trend and a random walk."""
KNOWN_SPREAD = 1.0
"""Of the log factor where global data give the level: a region is rougher or smoother by about so much."""
LEAST_NOISE = 1e-11
"""Over the variance of the data: what the rounding in a patch's covariance allows."""
MISMATCH = 3.0
"""If the log factor changes by this between knots, it is far from linear there, and the fit is made again."""
CLOSE_ENOUGH = 0.2
"""In the log likelihood."""
LONGEST_STEP = 8.0
"""In the log of any variance."""
CAUTION = 0.05
"""Levenberg's damping of a step, since neighbouring bands are nearly alike within a patch."""


@dataclass(frozen=True)
class Fitted:
    signal: Spectrum
    """The variance of a coefficient by degree."""
    noise: Array
    """For each group of sites, the variance of the white noise at a point."""
    spread: Array
    """The standard error of its log."""
    cost: float
    """Minus the log of the likelihood, and of the prior."""
    correlated: Array | None = None
    """[group, term]: the variances of the noise along the passes."""


def fit_spectrum(
    sites: Sites,
    log_expected: Spectrum,
    groups: Array,
    patches: list[Array],
    first: int = FIRST,
    least_noise: float = LEAST_NOISE,
    known_to: int = 0,
    timed: Sequence[int] = (),
) -> Fitted:
    """`groups` numbers the sites that share a variance. Degrees below `first` are taken to be absent.

    A region cannot tell the mass and the origin from the other long waves. Up to the degree `known_to`,
    the level of the expected spectrum counts as well as its shape. The `timed` groups have noise along their
    passes too.
    """
    lmax, count = len(log_expected) - 1, groups.max() + 1
    used = np.concatenate(patches)
    members = np.maximum(np.bincount(groups[used], minlength=count), 1)
    squares = np.bincount(groups[used], sites.value[used] ** 2, count) / members
    if not squares.any():
        return Fitted(np.zeros(lmax + 1), np.zeros(count), np.ones(count), 0.0)
    size = float(squares[squares > 0].min())
    place = np.log(np.arange(lmax + 1) + KNOT_OFFSET)
    knots = np.linspace(
        place[FIRST], place[-1] + 1e-9, int((place[-1] - place[FIRST]) / np.log(KNOT_RATIO)) + 2
    )
    hats = np.array([np.interp(place, knots, each) for each in np.eye(len(knots))])
    hats[:, :first] = 0
    base = np.exp(np.clip(log_expected - log_expected[FIRST:].max(), -200, 0))
    base[:FIRST] = base[FIRST]
    if known_to:
        base *= np.exp(log_expected[FIRST:].max()) / size
    else:
        base /= base @ (hats.sum(axis=0) * modes(lmax))
    # The parameters are logs: of the factors at the knots, the terms along the passes, and the noise.
    knot, white = slice(len(knots)), slice(-count, None)
    guess = np.log(np.maximum(squares / size, 1)) - (7.0 if count == 1 else 4.0)
    logs = np.concatenate([np.zeros(len(knots)), guess[list(timed)].repeat(passes.TERMS), guess])
    reach = max(sites.reach(each) for each in patches)
    precision = np.eye(len(logs)) / LEVEL_SPREAD**2
    precision[knot, knot] = np.linalg.inv(_prior_covariance(knots, known_to))
    least = np.where(np.arange(len(logs)) < len(knots), -np.inf, np.log(least_noise))

    known = np.zeros_like(logs)
    for _ in range(3):
        bands = hats * base * np.exp(known[knot] @ hats)
        kernel = kernel_of(sites, bands, max(least_noise / 30, 1e-9), reach)
        terms = in_threads(partial(_Patch, sites, kernel, groups, size, timed=timed), patches)
        with single_blas_thread():
            found = _maximised(terms, logs, known, precision, least)
        logs = found.parameters
        change, noise = (logs - known)[knot], np.exp(logs[white])
        signal = size * np.exp(change) @ bands
        seen = (bands * np.exp(change)[:, None] @ modes(lmax)) > 1e-3 * noise.min()
        if np.abs(np.diff(change))[seen[:-1]].max(initial=0) < MISMATCH:
            break
        known[knot] = logs[knot]
    spread = np.sqrt(np.linalg.inv(found.information).diagonal()[white])
    correlated = np.zeros((count, passes.TERMS))
    correlated[list(timed)] = size * np.exp(logs[len(knots) : -count]).reshape(-1, passes.TERMS)
    cost = found.cost + sum(map(len, patches)) * np.log(size) / 2
    return Fitted(signal, size * noise, spread, cost, correlated if timed else None)


def _prior_covariance(knots: Array, known_to: int) -> Array:
    """Of the log factor at the knots."""
    walk = np.maximum(knots - np.log(max(known_to, FIRST) + KNOT_OFFSET), 0)
    free = SLOPE_SPREAD**2 * np.outer(walk, walk) + BEND_SPREAD**2 * np.minimum.outer(walk, walk)
    if not known_to:
        return free + LEVEL_SPREAD**2
    return free + KNOWN_SPREAD**2 * np.exp(-np.abs(np.subtract.outer(knots, knots)) / 2)


def costs(sites: Sites, fitted: Fitted, groups: Array, choices: list[list[Array]]) -> Array:
    """Minus the log likelihood of each list of patches, with the spectrum and the noise held."""
    size = fitted.noise.min()
    reach = max(sites.reach(each) for patches in choices for each in patches)
    tolerance = np.clip(1e-3 * size / (fitted.signal @ modes(len(fitted.signal) - 1) + size), 1e-9, 1e-4)
    kernel = kernel_of(sites, fitted.signal[None] / size, tolerance, reach)

    def cost(index: Array) -> float:
        patch = _Patch(sites, kernel, groups, size, index)
        return patch.scores(np.append(1, fitted.noise / size))[0] / 2

    return np.array(in_threads(lambda patches: sum(map(cost, patches)), choices))


def patches_of(sites: Sites, log_expected: Spectrum, limit: int) -> list[Array]:
    """Round centres that are spread evenly, by area, over the region. Half are for degrees to `limit`."""
    random, area = np.random.default_rng(0), sites.cell.sum()
    count = min(int(np.clip(area / PER_PATCH, *PATCHES)), -(-sites.size // PATCH))
    # The weakest degree that any instrument sees sets the density that a patch needs.
    last = np.flatnonzero(log_expected > log_expected[FIRST:].max() - 14).max()
    pool = sites.direction[random.choice(sites.size, 50 * count, p=sites.cell / area)]
    centres = pool[:count].copy()
    for _ in range(10):
        nearest = np.argmax(pool @ centres.T, axis=1)
        centres = np.array([pool[nearest == each].sum(axis=0) + centres[each] for each in range(count)])
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    # The components at a place stay together, since they share the work on its geometry.
    patches, place = (
        [],
        np.unique(sites.mixture.place, return_inverse=True)[1] if sites.mixture else np.arange(sites.size),
    )
    for number, centre in enumerate(centres):
        needed = np.minimum(sites.cell * ((min(last, limit) if number % 2 else last) + 1) ** 2, 1)
        share = np.minimum(needed * (4, 1, 2, 0.3)[number % 4], 1)
        kept = _least(random.random(place.max() + 1)[place] / share, max(int(share.sum()), PATCH))
        patches.append(kept[_least(-sites.direction[kept] @ centre, PATCH)])
    return patches


def _least(values: Array, count: int) -> Array:
    return np.argpartition(values, min(count, len(values)) - 1)[:count]


class _Patch:
    def __init__(
        self,
        sites: Sites,
        kernel: Kernel | SpinKernel,
        groups: Array,
        size: float,
        index: Array,
        timed: Sequence[int] = (),
    ) -> None:
        root = np.sqrt(sites.weight[index] / sites.cell[index])
        self.values, self.groups = sites.value[index] * root / np.sqrt(size), groups[index]
        terms = [kernel.between(index, index)]
        terms += [
            passes.correlations(sites.time[index]) * np.outer(*[self.groups == each] * 2) for each in timed
        ]
        self.terms = np.concatenate(terms) * np.outer(root, root)

    def scores(self, factors: Array) -> tuple[float, Array, Array, Array]:
        """Minus twice the log likelihood; uᵀKu and tr C⁻¹K for each term; their average information.

        The terms are the bands of the spectrum, any along the passes, and then the noise of each group.
        """
        flat = self.terms.reshape(len(self.terms), -1)
        members = self.groups == np.arange(len(factors) - len(flat))[:, None]
        matrix = factors[: len(flat)] @ flat
        matrix[:: len(self.values) + 1] += factors[len(flat) :] @ members
        factor, failed = lapack.dpotrf(matrix.reshape(self.terms.shape[1:]).T, lower=True, overwrite_a=True)
        if failed:
            return np.inf, factors, factors, np.zeros((len(factors),) * 2)
        root = lapack.dtrtri(factor, lower=True)[0]
        white = root @ self.values
        u = white @ root
        images = np.vstack([self.terms @ u, members * u]) * factors[:, None]
        cost = white @ white + 2 * np.log(factor.diagonal()).sum()
        whitened = images @ root.T
        inverse = root.T @ root
        traces = np.append(flat @ inverse.ravel(), members @ inverse.diagonal())
        return cost, images @ u, traces * factors, whitened @ whitened.T


def _maximised(patches: list[_Patch], logs: Array, known: Array, precision: Array, least: Array) -> Maximum:
    """The log factors of the knots and the noise. `known` is the part of them that the terms already hold."""

    @lru_cache(1)
    def summed(logs: tuple[float, ...]) -> list[Array]:
        parts = in_threads(lambda patch: patch.scores(np.exp(logs - known)), patches)
        return [np.sum(each, axis=0) for each in zip(*parts, strict=True)]

    def score(logs: Array) -> tuple[float, Derivatives]:
        cost, found, expected, information = summed(tuple(logs))

        def derivatives() -> tuple[Array, Array]:
            # Far from the answer the log of the ratio is the step, and near it this is Fisher's scoring.
            ratio = np.maximum(found, 1e-30) / np.maximum(expected, 1e-30)
            gradient = np.maximum(expected, 0) * np.log(ratio) / 2 - precision @ logs
            hessian = information / np.sqrt(np.outer(ratio, ratio)) / 2 + precision
            return gradient, hessian + CAUTION * np.diag(np.abs(expected))

        return float(cost / 2 + logs @ precision @ logs / 2), derivatives

    # A new table's error may outweigh the noise that was found with the last.
    while np.isinf(score(logs)[0]) and logs[-1] < LEVEL_SPREAD:
        logs = logs + 2 * np.isfinite(least)
    return maximise_likelihood(
        score, logs, CLOSE_ENOUGH, lambda step: np.abs(step).max() / LONGEST_STEP, least
    )
