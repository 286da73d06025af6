"""How the variances of signal and noise vary over the sphere, and with direction.

`data` are whitened, and `share` is the signal's share of each degree's power.

A whitened field u is described by its slope t × ∇u / √(k(k + 1)). Its three Cartesian components are
ordinary functions on the sphere, with no trouble at the poles, and their squares sum to that of u.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, draw, modes, resize
from shreg.sphere.grids import Grid

WIDTH = 2.2
"""Of the Gaussian window in which power is measured, in `finest_scale`s. A narrower one sees chance."""
LIMITS = (0.03, 100.0)
"""Of the roughness. They bound the condition of the equations."""
SHIFTS = np.linspace(-8, 8, 161)
"""Logs of the local signal-to-noise ratio over the global one, at which sums over degrees are tabled."""
AXES = range(3)
PAIRS = list(combinations_with_replacement(AXES, 2))


def finest_scale(share: Spectrum) -> float:
    """In radians: one over the degree of a truncation that keeps as many coefficients."""
    return float(share @ modes(len(share) - 1)) ** -0.5


def presence(density: Coefficients | None, share: Spectrum, grid: Grid) -> Array:
    """1 where the whole window in which power is measured has observations, falling to 0 near a gap."""
    if density is None:
        return np.ones((grid.lmax + 1, grid.columns))
    scale = finest_scale(share)
    seen = np.clip(4 * grid.blur(grid.synthesise(resize(density, grid.lmax)), scale) - 0.5, 0, 1)
    return np.clip((grid.blur(seen, 1.5 * WIDTH * scale) - 0.8) / 0.17, 0, 1)


def noise_variance(data: Coefficients, share: Spectrum, present: Array, grid: Grid) -> Array:
    """Over its mean, by latitude, from the degrees that hold little else. It is 1 in gaps."""
    band = share < 0.05
    if band.sum() < 4:
        return np.ones_like(present)
    power, cover = (
        gaussian_filter1d(each.mean(axis=1, keepdims=True), grid.lmax / 20, axis=0)
        for each in (grid.synthesise(data * band) ** 2, present)
    )
    profile = power / np.maximum(cover, 0.01)
    profile *= grid.mean(present) / max(grid.mean(profile * present), 1e-300)
    return 1 + present * (np.maximum(profile, 0.2) - 1)


def first_guess(data: Coefficients, share: Spectrum, noise: Array, present: Array, grid: Grid) -> Array:
    """The signal's variance over its mean, from the local power in the resolved degrees.

    The map of log power is itself Wiener-filtered, with that of an even field as its noise. So only
    the scales at which the roughness varies by more than chance are left, and perhaps none. `grid` may be
    coarser than the data.
    """
    scale, fine = finest_scale(share), Grid(len(share) - 1)
    # Long waves say less of the roughness at the limit of resolution than short ones.
    band = share**0.75 * np.sqrt(np.minimum(np.arange(fine.lmax + 1) * scale, 1))
    band /= np.sqrt(band**2 @ modes(fine.lmax))
    of_signal = band**2 * share @ modes(fine.lmax)
    of_noise = (1 - of_signal) * noise

    def square(field: Coefficients) -> Array:
        values = fine.synthesise(field)
        values *= values
        return values if fine == grid else grid.synthesise(grid.analyse(values))

    def log_power(power: Array) -> Coefficients:
        return grid.analyse(np.log(np.maximum(grid.blur(power, WIDTH * scale), 0) + 0.01))

    power = square(data * band) / (of_signal + of_noise)
    power *= grid.mean(present) / max(grid.mean(power * present), 1e-300)
    found = log_power(power * present + 1 - present)
    chance = log_power(square(draw(band**2, np.random.default_rng(0))))
    power = np.exp(grid.synthesise(found * _beyond_chance(found, chance)))
    power *= (of_signal + of_noise) / grid.mean(power)
    # A smooth floor, since a power below the noise's is chance and not the absence of signal.
    signal = (power - of_noise) / of_signal
    return np.clip((signal + np.hypot(signal, 0.2 * power)) / 2, *LIMITS) ** present


def refined(
    guess: Array, field: Coefficients, share: Spectrum, noise: Array, trust: Array, grid: Grid
) -> Array:
    """One damped step of MacKay's update, from the whitened `field` that the guess gave.

    The variance is the power found over the number of coefficients that the data determine there.
    Steps to convergence would fit chance, and gain nothing.
    """
    width = 1.2 * WIDTH * finest_scale(share)
    signal = np.exp(SHIFTS)[:, None] * share
    determined = np.interp(np.log(guess / noise), SHIFTS, signal / (signal + 1 - share) @ modes(grid.lmax))
    found = np.maximum(grid.blur(grid.synthesise(field) ** 2 / guess, width), 0)
    change = found / np.maximum(grid.blur(determined, width), 1e-3)
    return np.clip(guess * ((change + 0.2) / 1.2) ** (0.7 * trust), *LIMITS)


def patchiness(roughness: Array, grid: Grid) -> float:
    """0 for an even field, rising to 1 where the roughness varies by half or more."""
    logs = np.log(roughness)
    return min(grid.mean((logs - grid.mean(logs)) ** 2) / 0.4**2, 1.0)


def _beyond_chance(found: Coefficients, chance: Coefficients) -> Spectrum:
    """By degree, the share of a map's power that an even field would not show."""
    position = np.log(np.arange(1, len(found)) + 5.0)
    window = np.exp(-(((position[:, None] - position) / 0.25) ** 2) / 2)
    seen, expected = (window @ degree_power(each)[1:] for each in (found, chance))
    return np.append(0, np.maximum(1 - expected / np.maximum(seen, 1e-300), 0))


def slope(coefficients: Coefficients, axis: int) -> Coefficients:
    """One component of the slope: the rate of change under rotation about x, y or z, up to its sign.

    Each is antisymmetric, and the sum of their squares is minus the identity.
    """
    degree = np.arange(len(coefficients), dtype=float)
    order = degree[:, None]
    if axis == 2:
        turned = coefficients * (1j * order)
    else:
        ladder = np.sqrt(np.maximum((degree - order) * (degree + order + 1), 0))[:-1] / 2
        ladder[0] *= np.sqrt(2)
        turned = np.zeros_like(coefficients)
        turned[1:] = ladder * coefficients[:-1]
        turned[:-1] += (ladder if axis == 0 else -ladder) * coefficients[1:]
        turned *= 1j if axis == 0 else 1
    turned[0].imag = 0
    turned /= np.sqrt(np.maximum(degree * (degree + 1), 1))
    return turned


@dataclass(frozen=True, eq=False)
class Grain:
    """The covariance of the slope at each point: a symmetric tensor, by pair of axes."""

    tensor: dict[tuple[int, int], Array]
    grid: Grid

    @classmethod
    def of(cls, field: Coefficients, roughness: Array, trust: Array, width: float, grid: Grid) -> Grain:
        """With the directions of `field` within `width` radians, as far as `trust` (0 to 1) allows."""
        slopes = [grid.synthesise(slope(field, axis)).astype(np.float32) for axis in AXES]
        tensor = {(i, j): grid.blur(slopes[i] * slopes[j], width).astype(np.float32) for i, j in PAIRS}
        del slopes
        trace = sum(tensor[i, i] for i in AXES)
        # Ringing could leave the tensor indefinite where it is tiny; a floor keeps it positive.
        size = np.sqrt(sum((2 - (i == j)) * tensor[i, j].astype(float) ** 2 for i, j in PAIRS))
        scale = 2 * roughness * trust / (np.maximum(trace, size) + 1e-30)
        for i, j in PAIRS:
            # The slope has no vertical part, so the identity stands for an even grain.
            even = roughness * (1 - trust) if i == j else 0
            tensor[i, j] = (tensor[i, j] * scale + even).astype(np.float32)
        return cls(tensor, grid)

    def __call__(self, coefficients: Coefficients) -> Coefficients:
        """The covariance of the whitened field, applied to coefficients."""
        slopes = [self.grid.synthesise(slope(coefficients, axis)) for axis in AXES]
        total = np.zeros_like(coefficients)
        for i in AXES:
            flux = np.asarray(sum(self.tensor[min(i, j), max(i, j)] * slopes[j] for j in AXES))
            total -= slope(self.grid.analyse(flux), i)
        return total
