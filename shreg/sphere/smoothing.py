"""The customary filters of monthly models: Jekeli's Gaussian, and a likeness of Kusche's DDK.

DDK is (N + a k⁴)⁻¹ N at degree k, with N the blocks by order of GRACE's normal equations of August 2003
(Kusche et al. 2009). Here N is that of a pair on a circular orbit, whose range rate has white noise.
"""

import numpy as np
from scipy.special import ive

from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.legendre import in_turn

DDK_WEIGHTS = (1e14, 1e13, 1e12, 5e11, 1e11, 5e10, 1e10, 5e9)
"""a, of DDK1 to DDK8."""
DDK_DEGREE = 120
INCLINATION, SEPARATION, REVOLUTIONS = np.radians(89), 220 / 6850, 15.3
"""GRACE's. The separation is an angle, and the revolutions are those of a day."""
RADIUS_RATIO, RANGING_WEIGHT = 0.92801, 1.963e18
"""The Earth's radius over the orbit's (495 km up), and N's scale. Both are fitted to the published DDK3."""


def gaussian_weights(angle: float, lmax: int) -> Spectrum:
    """Of the kernel exp(b cos ψ) that falls to half at this angle. Jekeli's recurrence would diverge."""
    b = np.log(2) / (2 * np.sin(angle / 2) ** 2)
    return np.asarray(ive(np.arange(lmax + 1) + 0.5, b) / ive(0.5, b))


def rebuilt_ddk(level: int) -> Array:
    """[order, degree out, degree in], for cosines and sines alike. Degrees 0 and 1 are left zero."""
    size, count = DDK_DEGREE + 1, 2 * DDK_DEGREE + 16
    along = 2 * np.pi * np.arange(count) / count
    colatitude = np.arccos(np.sin(INCLINATION) * np.sin(along))
    longitude = np.arctan2(np.cos(INCLINATION) * np.sin(along), np.cos(along))
    blocks = np.zeros((size, size, size))
    ratio = np.full(count, 1 / RADIUS_RATIO)
    for order, legendre in enumerate(in_turn(np.arange(size), DDK_DEGREE, colatitude, ratio)):
        first = max(order, 2)
        potential = np.fft.fft(legendre[first - order :] * np.exp(1j * order * longitude)) / count
        cycles = np.fft.fftfreq(count, 1 / count) - order / REVOLUTIONS
        # The range rate follows the difference of the potential between the two satellites.
        design = potential * np.sin(cycles * SEPARATION / 2) / (SEPARATION / 2)
        normal = RANGING_WEIGHT * (design @ design.conj().T).real / (2 if order else 1)
        prior = np.diag(DDK_WEIGHTS[level - 1] * np.arange(first, size) ** 4.0)
        blocks[order, first:, first:] = np.linalg.solve(normal + prior, normal)
    return blocks
