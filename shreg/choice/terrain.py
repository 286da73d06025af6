"""From the global solution to the terrain, which the errors follow always and the smoothing on request.

The data are whitened: each degree is divided by its expected RMS. With f the share of a degree that
the global filter keeps, and R and N the covariances of whitened signal and noise, theirs is

    C = √f R √f + √(1 − f) N √(1 − f).

Where nothing varies, R, N and C are the identity, and the estimate is the global filter's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logsumexp

from shreg.choice import roughness
from shreg.choice.regularisation import Regularisation
from shreg.choice.roughness import SHIFTS, Grain
from shreg.solvers.conjugate_gradients import conjugate_gradients
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import resize
from shreg.sphere.grids import Grid

Covariance = Callable[[Coefficients], Coefficients]
TOLERANCE = 0.03
"""Of the residual, relative to the data. It is far below the uncertainty of the roughness."""
USEFUL = 5e3
"""Degrees damped by more than this hold nothing, even over the roughest terrain."""
INFORMATIVE = 30.0
"""Degrees damped by more than this say too little of the roughness to be worth their transforms."""
CHANCE = 0.15
"""The patchiness that an even field may show, whose errors must stay even."""
FINEST = 200
"""The degree of the roughness that only the errors follow: ranges and trenches are 100 km wide or more."""
NEGLIGIBLE = 1e-4
"""If no degree is damped by more than this, there is no smoothing to vary."""
FEWEST = 8
"""With fewer useful degrees there are no places to tell apart."""
PERSISTENCE = 0.85
"""For the errors: the share of the signal that follows the measured roughness, just beyond the resolved
degrees. It falls as the degree to the power −1.5."""
UNSEEN_GAIN = 0.1
"""What the grain and the contrast between neighbours take off the error variance of a patchy field.

A formula for one point at a time cannot see it. This and `PERSISTENCE` are empirical.
"""


def signal_in(data: Coefficients, kept: Spectrum, signal: Covariance, noise: Covariance) -> Coefficients:
    """The signal's part of whitened data, √f R √f C⁻¹ data, by conjugate gradients."""
    passed, stopped = np.sqrt(kept), np.sqrt(1 - kept)

    def of_signal(field: Coefficients) -> Coefficients:
        return signal(field * passed) * passed

    found = conjugate_gradients(
        lambda field: of_signal(field) + noise(field * stopped) * stopped,
        lambda field: field,
        data,
        lambda state: state.size / state.first / TOLERANCE**2,
    )
    # What is left over is shared as the global filter would, so that clear degrees stay exact.
    return of_signal(found.x) + kept * found.residual


@dataclass(frozen=True, eq=False)
class Terrain:
    """How rough the field is over the sphere, and a solution for it. Angles are in radians."""

    adapted: bool
    """Whether the solution's smoothing follows the terrain too, and not only its errors."""

    coefficients: Coefficients
    """At orbit height, to degree M."""
    grid: Grid
    roughness: Array
    """On `grid`: the signal's variance near the limit of resolution, over its mean."""
    noise: Array
    """On `grid`: the noise's variance over its mean."""
    log_damping: Spectrum
    """Of the global filter. This and the two variances below run from degree 0 to M."""
    log_signal: Spectrum
    log_noise: Spectrum

    def resolved_degree(self, colatitude: Array, longitude: Array) -> Array:
        """[ring, longitude]: the degree at which the local filter keeps half."""
        # The least damping from each degree upwards rises, so that it can be inverted.
        rising = np.minimum.accumulate(self.log_damping[::-1])[::-1]
        shift = self.grid.sample(np.log(self.roughness / self.noise), colatitude, longitude)
        return np.interp(shift, rising, np.arange(len(rising)))

    def variance_ratios(self, log_terms: Array, colatitude: Array, longitude: Array) -> Array:
        """[map, ring, longitude]: the error variance over that of the global filter on an even field.

        A map's variance is Σₖ exp(log_termsₖ) × the error variance of a coefficient of degree k at orbit
        height.
        """
        return self.grid.sample(np.array([self._ratio(each) for each in log_terms]), colatitude, longitude)

    def _ratio(self, log_terms: Spectrum) -> Array:
        size = min(len(log_terms), len(self.log_damping))
        odds = np.append(SHIFTS, 0)[:, None] - self.log_damping[:size]
        lost = log_terms[:size] + self.log_signal[:size] - 2 * np.logaddexp(0, odds)
        removed = logsumexp(lost, axis=1)
        resolved = np.flatnonzero(self.log_damping < 0).max(initial=1)
        even = 1 - PERSISTENCE * np.minimum(resolved / np.maximum(np.arange(size), 1), 1) ** 1.5
        unresolved = logsumexp(lost + np.log(even) - np.logaddexp(0, -self.log_damping[:size]), axis=1)
        passed = logsumexp(log_terms[:size] + self.log_noise[:size] - 2 * np.logaddexp(0, -odds), axis=1)
        scale = np.logaddexp(removed[-1], passed[-1])
        if not np.isfinite(scale):
            return np.ones_like(self.roughness)
        removed, unresolved, passed = np.exp(np.array([removed, unresolved, passed]) - scale)
        shift = np.log(self.roughness / self.noise) if self.adapted else 0
        local = self.roughness * np.interp(shift, SHIFTS, removed[:-1])
        local += (1 - self.roughness) * np.interp(shift, SHIFTS, unresolved[:-1])
        local += self.noise * np.interp(shift, SHIFTS, passed[:-1])
        if self.adapted:
            local *= 1 - UNSEEN_GAIN * roughness.patchiness(self.roughness, self.grid)
        return local / (removed[-1] + self.noise * passed[-1])


def find_terrain(regularisation: Regularisation, solution: Coefficients, adapt: bool) -> Terrain:
    """Measure the roughness of the field, and let the strength of the chosen filter `adapt` to it or not.

    `solution` is the solver's under that filter. Whitening cancels any factor by degree, so the result is
    the same at every height.
    """
    problem = regularisation.problem
    size = problem.lmax + 1
    coefficients = resize(solution, problem.lmax)
    damping = np.clip(regularisation.damping[:size], 1e-300, 1e300)
    log_signal = problem.spectra.log_signal[:size]
    log_noise = np.log(np.maximum(problem.spectra.noise[:size], 1e-300))
    by_degree = np.log(damping), log_signal, log_noise

    last = int(np.flatnonzero(damping < (USEFUL if adapt else INFORMATIVE)).max(initial=0))
    used = slice(last + 1)
    # The mass and the centre of mass say nothing of the terrain.
    free = (np.arange(last + 1) >= 2) & (damping[used] < 1e8)
    share = np.where(free, expit(log_signal[used] - log_noise[used]), 1).clip(1e-12)
    if share[free].sum() < FEWEST or damping[used][free].max() < NEGLIGIBLE:
        return Terrain(adapt, coefficients, Grid(1), np.ones((2, 1)), np.ones((2, 1)), *by_degree)

    kept = np.where(free, 1 / (1 + damping[used]), 1)
    spread = np.exp(np.logaddexp(log_signal[used], log_noise[used]) / 2)
    # Undoing the filter gives the solution plus its residual, whatever the solver: in a gap, the solution.
    data = coefficients[used, used] * np.where(free, 1 / (kept * spread), 0)
    grid = Grid(last if adapt else min(last, FINEST))
    present = roughness.presence(problem.equations.density, share, grid)
    if not adapt:
        even = np.ones_like(present)
        guess = roughness.first_guess(data, share, even, present, grid)
        rough = guess ** max((roughness.patchiness(guess, grid) - CHANCE) / (1 - CHANCE), 0)
        return Terrain(False, coefficients, grid, rough, even, *by_degree)
    rough, noise, grain = _learn(data, share, present, grid)
    signal = signal_in(data, kept, grain, partial(grid.multiply, noise))
    coefficients = coefficients.copy()
    coefficients[used, used] += (signal - kept * data) * (spread * free)
    return Terrain(True, coefficients, grid, rough, noise, *by_degree)


def _learn(data: Coefficients, share: Spectrum, present: Array, grid: Grid) -> tuple[Array, Array, Grain]:
    """The maps of the signal's variance and the noise's, and the signal's whole covariance."""
    noise = roughness.noise_variance(data, share, present, grid)
    guess = roughness.first_guess(data, share, noise, present, grid)
    signal = signal_in(data, share, partial(grid.multiply, guess), partial(grid.multiply, noise))
    # Neither step below can tell chance from terrain, so they go only as far as the guess found any.
    trust = present * roughness.patchiness(guess, grid)
    rough = roughness.refined(guess, signal / np.sqrt(share), share, noise, trust, grid)
    width = 4 * roughness.finest_scale(share)
    return rough, noise, Grain.of(signal, rough, 0.95 * trust, width, grid)
