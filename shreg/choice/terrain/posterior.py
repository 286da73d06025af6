"""The best estimate of a field whose variance, like the noise's, varies over the sphere.

The data are whitened: each degree is divided by its expected RMS. With f the share of a degree that
the global filter keeps, and R and N the covariances of whitened signal and noise, theirs is

    C = √f R √f + √(1 − f) N √(1 − f).

Where nothing varies, R, N and C are the identity, and the estimate is the global filter's.
"""

from collections.abc import Callable

import numpy as np

from shreg.solvers.conjugate_gradients import conjugate_gradients
from shreg.sphere.arrays import Coefficients, Spectrum

Covariance = Callable[[Coefficients], Coefficients]

TOLERANCE = 0.03
"""Of the residual, relative to the data. It is far below the uncertainty of the roughness."""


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
