"""From the global solution to the local one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from shreg.arrays import Array, Coefficients, Spectrum
from shreg.harmonics.coefficients import resize
from shreg.local import posterior, roughness
from shreg.local.maps import Grid
from shreg.regularisation import Regularisation

USEFUL = 1e3
"""Degrees damped by more than this hold nothing, even over the roughest terrain."""
NEGLIGIBLE = 1e-4
"""If no degree is damped by more than this, there is no smoothing to vary."""
SHIFTS = np.linspace(-8, 8, 161)
"""Logs of the local signal-to-noise ratio over the global one, at which sums over degrees are tabled."""


@dataclass(frozen=True, eq=False)
class Local:
    """A solution whose smoothing varies over the sphere. Angles are in radians."""

    coefficients: Coefficients
    """At orbit height, to degree M."""
    grid: Grid
    roughness: Array
    """On `grid`: the signal's variance near the limit of resolution, over its mean."""
    noise: Array
    """[ring, 1]: the noise's variance over its mean."""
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

    def variance_ratio(self, log_terms: Spectrum, colatitude: Array, longitude: Array) -> Array:
        """[ring, longitude]: the local error variance over the global filter's.

        It is for a map whose variance is Σₖ exp(log_termsₖ) × the error variance of a coefficient of
        degree k at orbit height.
        """
        size = min(len(log_terms), len(self.log_damping))
        odds = np.append(SHIFTS, 0)[:, None] - self.log_damping[:size]
        removed = logsumexp(log_terms[:size] + self.log_signal[:size] - 2 * np.logaddexp(0, odds), axis=1)
        passed = logsumexp(log_terms[:size] + self.log_noise[:size] - 2 * np.logaddexp(0, -odds), axis=1)
        scale = np.logaddexp(removed[-1], passed[-1])
        if not np.isfinite(scale):
            return np.ones((len(colatitude), len(longitude)))
        removed, passed = np.exp(removed - scale), np.exp(passed - scale)
        shift = np.log(self.roughness / self.noise)
        local = self.roughness * np.interp(shift, SHIFTS, removed[:-1])
        local += self.noise * np.interp(shift, SHIFTS, passed[:-1])
        return self.grid.sample(local / (removed[-1] + self.noise * passed[-1]), colatitude, longitude)


def adapt(regularisation: Regularisation, log_response: Spectrum) -> Local:
    """Let the strength of the chosen filter follow the roughness of the field."""
    problem = regularisation.problem
    size = problem.lmax + 1
    solution = resize(problem.solver.solve(regularisation.damping), problem.lmax)
    damping = np.clip(regularisation.damping[:size], 1e-300, 1e300)
    log_signal, log_noise = problem.spectra.log_signal[:size], np.log(problem.spectra.noise[:size])
    by_degree = np.log(damping), log_signal, log_noise

    last = int(np.flatnonzero(damping < USEFUL).max(initial=0))
    if last < 8 or damping[2:].max() < NEGLIGIBLE:
        return Local(solution, Grid(1), np.ones((2, 1)), np.ones((2, 1)), *by_degree)

    used = slice(last + 1)
    kept = expit(-np.log(damping[used]))
    spread = np.exp(np.logaddexp(log_signal[used], log_noise[used]) / 2)
    # The mass and the centre of mass say nothing of the terrain.
    free = (np.arange(last + 1) >= 2) & (damping[used] < 1e8)
    kept[:2] = 1
    data = resize(solution, last) * np.where(free, (1 + np.minimum(damping[used], 1e8)) / spread, 0)

    grid = Grid(last)
    noise = roughness.noise_by_latitude(data, kept, grid)
    rough = roughness.roughness(data, kept, noise, grid)
    signal = posterior.signal_in(data, kept, rough, noise, grid)
    coefficients = solution.copy()
    coefficients[used, used] += (signal - kept * data) * spread * free
    return Local(coefficients, grid, rough, noise, *by_degree)
