"""The maximum of a marginal likelihood by Fisher's scoring, the one loop that fits variances.

A prior or a noise model declares its parameters, which are logs of variances or shapes of them, and gives
their cost: minus the log of the likelihood and of their own prior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shreg.sphere.arrays import Array

Derivatives = Callable[[], tuple[Array, Array]]
"""Minus the gradient of the cost, and Fisher's information. They are asked for only where a step starts."""
MOST_STEPS = 100
"""Ten are usual. A variance that the data do not show drifts on towards zero, to no effect."""
HALVINGS = 12
"""Of a step that does not lower the cost."""


@dataclass(frozen=True)
class Maximum:
    parameters: Array
    cost: float
    information: Array
    """The inverse of the parameters' covariance, where the last step started."""


def maximise_likelihood(
    score: Callable[[Array], tuple[float, Derivatives]],
    start: Array,
    enough: float,
    stride: Callable[[Array], float] = lambda step: 0.0,
    lowest: Array | float = -np.inf,
) -> Maximum:
    """The nearest maximum, to within `enough` in the log likelihood, with no parameter below `lowest`.

    `stride` gives the length of a step over the longest that the quadratic model can be trusted for.
    """
    parameters, (cost, derivatives) = start, score(start)
    for _ in range(MOST_STEPS):
        gradient, information = derivatives()
        step = np.linalg.solve(information, gradient)
        if (promised := step @ gradient / 2) < enough:
            break
        gain, length = 0.0, 1 / max(stride(step), 1)
        for _ in range(HALVINGS):
            trial = np.maximum(parameters + length * step, lowest)
            if (tried := score(trial))[0] < cost:
                gain, parameters, (cost, derivatives) = cost - tried[0], trial, tried
                break
            if promised * (length := length / 2) < enough / 4:
                break
        if gain < enough:
            break
    return Maximum(parameters, cost, information)
