"""The best estimate of a field whose variance, like the noise's, varies over the sphere.

The data are whitened: each degree is divided by its expected RMS. With f the share of a degree that
the global filter keeps, and r and n the maps of roughness and noise, their covariance is

    C = √f r √f + √(1 − f) n √(1 − f),

where f acts by degree and the maps point by point. With r = n = 1 it is the identity.
"""

from __future__ import annotations

import numpy as np

from shreg.arrays import Array, Coefficients, Spectrum
from shreg.harmonics.coefficients import degree_power
from shreg.local.maps import Grid

TOLERANCE = 0.02
"""Of the residual, relative to the data. It is far below the uncertainty of the roughness."""
ITERATIONS = 40


def signal_in(data: Coefficients, kept: Spectrum, roughness: Array, noise: Array, grid: Grid) -> Coefficients:
    """The signal's part of whitened data, √f r √f C⁻¹ data, by conjugate gradients."""
    lmax = len(kept) - 1

    def part(vector: Coefficients, share: Spectrum, variance: Array) -> Coefficients:
        root = np.sqrt(share)
        return grid.analyse(variance * grid.synthesise(vector * root), lmax) * root

    signal = np.zeros_like(data)
    residual, direction = data.copy(), data.copy()
    size = degree_power(residual).sum()
    enough = TOLERANCE**2 * size
    for _ in range(ITERATIONS):
        if size <= enough:
            break
        of_signal, of_noise = part(direction, kept, roughness), part(direction, 1 - kept, noise)
        image = of_signal + of_noise
        step = size / np.vdot(direction, image).real
        signal += step * of_signal
        residual -= step * image
        previous, size = size, degree_power(residual).sum()
        direction = residual + size / previous * direction
    # What is left over is shared as the global filter would, so that clear degrees stay exact.
    return signal + kept * residual
