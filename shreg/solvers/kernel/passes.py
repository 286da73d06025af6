"""Noise that is correlated along the passes over a region.

A pass is too short to show a spectrum. Its noise is white noise plus three terms, whose variances are
learned: a bias, a wander that is a random walk within a pass, and a faster one.
"""

import numpy as np

from shreg.sphere.arrays import Array

WANDERS = np.array([1000.0, 60.0])
"""Seconds. Of the Gauss–Markov terms: longer than most passes but far less than a revolution, and 450 km."""
BIAS = 2000.0
"""Seconds over which the bias holds, as the width of a Gaussian."""
TERMS = 1 + len(WANDERS)
GAP = 600.0
"""Seconds without a value, after which a new pass begins."""


def correlations(time: Array) -> Array:
    """[term, site, site]."""
    lag = np.abs(time[:, None] - time).clip(max=20 * BIAS)
    return np.exp(-np.array([(lag / BIAS) ** 2, *(lag / each for each in WANDERS)]).clip(max=50))


def density(frequency: Array, variances: Array, white: float, step: float) -> Array:
    """The one-sided amplitude spectral density of the terms and white noise, at a `step` in seconds."""
    bias = 2 * np.sqrt(np.pi) * BIAS * np.exp(-(np.minimum(np.pi * frequency * BIAS, 20) ** 2))
    wanders = 4 * WANDERS[:, None] / (1 + (2 * np.pi * frequency * WANDERS[:, None]) ** 2)
    return np.sqrt(variances @ np.vstack([bias, wanders]) + 2 * step * white)


def passes(time: Array, most: int) -> list[Array]:
    """The indices of each, in pieces of at most so many."""
    order = np.argsort(time, kind="stable")
    whole = np.split(order, np.flatnonzero(np.diff(time[order]) > GAP) + 1)
    return [piece for each in whole for piece in np.array_split(each, -(-len(each) // most))]
