"""The best estimate of a field whose variance, like the noise's, varies over the sphere.

The data are whitened: each degree is divided by its expected RMS. With f the share of a degree that
the global filter keeps, and R and N the covariances of whitened signal and noise, theirs is

    C = √f R √f + √(1 − f) N √(1 − f).

Where nothing varies, R, N and C are the identity, and the estimate is the global filter's.
"""

from collections.abc import Callable

import numpy as np

from shreg.sphere.arrays import Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power

Covariance = Callable[[Coefficients], Coefficients]

TOLERANCE = 0.03
"""Of the residual, relative to the data. It is far below the uncertainty of the roughness."""
ITERATIONS = 40
"""The roughness is bounded, and so is the condition: its root is 60 at the very most."""


def signal_in(data: Coefficients, kept: Spectrum, signal: Covariance, noise: Covariance) -> Coefficients:
    """The signal's part of whitened data, √f R √f C⁻¹ data, by conjugate gradients."""
    passed, stopped = np.sqrt(kept), np.sqrt(1 - kept)
    found, residual, direction = np.zeros_like(data), data.copy(), data.copy()
    size = degree_power(residual).sum()
    enough = TOLERANCE**2 * size
    for _ in range(ITERATIONS):
        if size <= enough:
            break
        of_signal = signal(direction * passed) * passed
        image = noise(direction * stopped) * stopped + of_signal
        step = size / np.vdot(direction, image).real
        found += step * of_signal
        residual -= step * image
        del of_signal, image  # at degree 2190 each takes 77 MB
        previous, size = size, degree_power(residual).sum()
        direction *= size / previous
        direction += residual
    # What is left over is shared as the global filter would, so that clear degrees stay exact.
    return found + kept * residual
