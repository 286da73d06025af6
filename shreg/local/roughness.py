"""How the variances of signal and noise vary over the sphere, from whitened data."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shreg.arrays import Array, Coefficients, Spectrum
from shreg.harmonics.coefficients import degree_power, draw, modes
from shreg.local.maps import Grid

WIDTH = 1.5
"""Of the window in which power is measured, in radians times the resolved degree."""
TILT = 1.0
REACH = 0.5
FLOOR = 0.1
POWER = 1.0
LIMITS = (0.02, 100.0)


def noise_by_latitude(data: Coefficients, kept: Spectrum, grid: Grid) -> Array:
    """[ring, 1]: the noise's variance over its mean, from the degrees that hold little else."""
    band = np.where(kept < 0.05, 1.0, 0.0)
    if band.sum() < 4:
        return np.ones((grid.lmax + 1, 1))
    power = (grid.synthesise(data * band) ** 2).mean(axis=1, keepdims=True)
    power = gaussian_filter1d(power, grid.lmax / 20, axis=0)
    return np.maximum(power / max(grid.mean(power), 1e-300), 0.2)


def roughness(data: Coefficients, kept: Spectrum, noise: Array, grid: Grid) -> Array:
    """The signal's variance near the limit of resolution, over its mean."""
    lmax = len(kept) - 1
    resolved = np.sqrt(kept @ modes(lmax))
    band = kept**REACH * np.minimum(np.arange(lmax + 1) / resolved, 1) ** TILT
    band /= np.sqrt(band**2 @ modes(lmax))
    signal = band**2 * kept @ modes(lmax)
    expected = signal + (1 - signal) * noise

    def log_power(power: Array) -> Coefficients:
        local = grid.blur(power / grid.mean(power), WIDTH / resolved)
        return grid.analyse(np.log(np.maximum(local, 0) + 0.01), lmax)

    found = log_power(grid.synthesise(data * band) ** 2 / expected)
    chance = log_power(grid.synthesise(draw(band**2, np.random.default_rng(0))) ** 2)
    power = np.exp(POWER * grid.synthesise(found * _real_share(found, chance)))
    power *= expected / grid.mean(power)
    excess = (power - (1 - signal) * noise) / signal
    least = FLOOR * power
    return np.clip((excess + np.hypot(excess, 2 * least)) / 2, *LIMITS)


def _real_share(found: Coefficients, chance: Coefficients) -> Spectrum:
    """By degree, the share of a map's power that an even field would not show."""
    lmax = len(found) - 1
    position = np.log(np.arange(1, lmax + 1) + 5.0)
    window = np.exp(-(((position[:, None] - position) / 0.25) ** 2) / 2)
    seen, expected = (window @ degree_power(each)[1:] for each in (found, chance))
    return np.append(0, np.maximum(1 - expected / np.maximum(seen, 1e-300), 0))
