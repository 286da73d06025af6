"""The field does not stop at the last degree: points are solved as high as they see it, and then trimmed.

A grid's degrees are orthogonal, or nearly so. Between points, and above all between the tracks of a few days,
the signal above the last degree folds back into those below, and passes for their noise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from shreg.choice.posterior import Learned
from shreg.choice.settings import Settings
from shreg.errors import recorded_warnings, warn
from shreg.solvers.degrees import highest_degree
from shreg.solvers.equations import FIRST
from shreg.sphere.arrays import Spectrum
from shreg.sphere.coefficients import modes
from shreg.surveys.reduction import Reduced

Extra = TypeVar("Extra")
HARMFUL, HARMLESS = 0.1, 0.02
"""The variance of the omitted signal over that of all the noise: from which a fit is raised, and to what."""
ABSENT = 8.0
"""The same share cannot exceed 1. Where it seems this large, the data were made from a model that was cut."""
USEFUL = 0.05
"""Signal over noise, below which a degree's posterior is its prior to 2%."""
TOP = 0.15
"""The share of the degrees, at the end, from which the signal is carried on."""
AFFORDABLE = 120
"""A degree to which points are solved in seconds. Beyond it, twice the degree asked for is the most."""
RUNG = 10
"""Degrees are rounded up to this, so that the slices of a stack agree and share their work."""
WORTHWHILE = 1.1
"""The least factor on the degree for which a fit is made again."""


def fit_past_the_signal(
    reduced: Reduced, settings: Settings, fit: Callable[[Reduced], tuple[Learned, Extra]]
) -> tuple[Learned, Extra]:
    """`fit` at a degree that leaves out no signal worth the name, for a result of the degree asked for."""
    asked, stated = reduced.lmax, settings.stated_degree
    if not settings.is_optimal or _highest(reduced) < WORTHWHILE * asked:
        return fit(reduced)
    while True:
        with recorded_warnings(quietly=True) as warnings:
            learned, extra = fit(reduced)
        needed = (
            min(_needed_degree(learned), max(2 * stated, AFFORDABLE)) if stated else _needed_degree(learned)
        )
        if needed < WORTHWHILE * reduced.lmax:
            break
        reduced = replace(reduced, lmax=needed)
    for message in warnings:
        warn(message)
    useful = np.flatnonzero(learned.spectra.log_damping[: reduced.lmax + 1] < -np.log(USEFUL))
    return _trimmed(learned, asked if stated else max(asked, int(useful.max(initial=0)))), extra


def _highest(reduced: Reduced) -> int:
    return max(highest_degree(each, reduced.body.radius) for each in reduced.rest) if reduced.body else 0


def _needed_degree(learned: Learned) -> int:
    """From the variance of the signal above each degree, over that of the noise."""
    if learned.separate:
        return max(map(_needed_degree, learned.separate))
    data, lmax, highest = learned.equations.spectrum, learned.reduced.lmax, _highest(learned.reduced)
    if highest <= lmax:
        return lmax
    count = data.redundancy + data.modes.sum()
    omitted = modes(2 * highest)[lmax + 1 :] * _signal_over_noise(learned, 2 * highest) / count
    above = np.cumsum(omitted[::-1])[::-1]
    if not HARMFUL < above[0] < ABSENT:
        return lmax
    needed = lmax + int(np.argmax(np.append(above, 0) < HARMLESS * min(above[0], 1)))
    return min(RUNG * -(-needed // RUNG), highest)


def _signal_over_noise(learned: Learned, last: int) -> Spectrum:
    """For the degrees above M: as in the last ones, and falling as the prior does at the data's height."""
    reduced, lmax = learned.reduced, learned.reduced.lmax
    assert reduced.prior
    lowest = min(reduced.rest, key=lambda each: each.radii[0])
    law = reduced.prior.log_power(lowest.functional, last, float(np.sqrt(np.prod(lowest.radii))))
    top = slice(max(int((1 - TOP) * lmax), FIRST), lmax + 1)
    return np.exp(np.minimum(law[lmax + 1 :] - np.median(learned.spectra.log_damping[top] + law[top]), 100))


def _trimmed(learned: Learned, lmax: int) -> Learned:
    """The equations and the spectra keep their degrees, so that those above M do not leak in."""
    continuation = replace(learned.continuation, signs=learned.continuation.signs[: lmax + 1])
    return replace(learned, reduced=replace(learned.reduced, lmax=lmax), continuation=continuation)
