"""Derivatives and thinning of even samples, so exact within a band that the model needs no filter."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy  # it loads scipy.signal, which is slow to import, on first use

from shreg.sphere.arrays import Array

EXACT = 1e-3
"""The relative error of a derivative at the band's edge, where the signal is about the noise."""
SHORTEST, LONGEST = 4, 16
"""Samples either side. Fewer miss the orbit's own curve; more lose too many at each gap."""
UNEVEN = 1e-3
"""The relative change from one step to the next that ends a run."""
RIPPLE = 100
"""Of the filter that thins, in dB. Twice differentiated, noise is far louder outside the band than in it."""


@dataclass(frozen=True, eq=False)
class Stencil:
    """The derivatives of the polynomial through a sample and `half` more on either side."""

    half: int

    @classmethod
    def for_band(cls, band: float) -> "Stencil":
        """The shortest that holds so many radians a sample, or else the longest."""
        stencils = [cls(half) for half in range(SHORTEST, LONGEST + 1)]
        return next((each for each in stencils if each.error(band) < EXACT), stencils[-1])

    @property
    def weights(self) -> tuple[Array, Array, Array]:
        """The distances from the centre, and their weights in the first derivative and in the second."""
        k = np.arange(1, self.half + 1)
        slope = -np.cumprod((k - 1 - self.half) / (self.half + k)) / k
        return k, slope, 2 * slope / k

    def error(self, frequency: float) -> float:
        """Of the second derivative of a wave of so many radians a sample, relative to it."""
        k, _, curvature = self.weights
        return float(abs(2 * curvature @ (1 - np.cos(frequency * k)) / frequency**2 - 1))

    def derivatives(self, values: Array, step: float) -> tuple[Array, Array]:
        """The first and the second, along the first axis, without `half` samples at each end."""
        start, stop = self.half, len(values) - self.half
        centre = values[start:stop]
        first, second = np.zeros_like(centre), np.zeros_like(centre)
        for k, slope, curvature in zip(*self.weights, strict=True):
            later, earlier = values[start + k : stop + k] - centre, values[start - k : stop - k] - centre
            first += slope * (later - earlier)
            second += curvature * (later + earlier)
        return first / step, second / step**2


def even_runs(time: Array, usable: Array, piece: Array | None = None) -> list[Array]:
    """The rows of each run of equal steps that has no gap and lies in one piece, in order of time."""
    rows = np.flatnonzero(usable)
    steps = np.diff(time[rows]) / np.timedelta64(1, "s")
    broken = steps <= 0
    if piece is not None:
        broken |= np.diff(piece[rows]) != 0
    # A step that is like neither neighbour is a gap, and one like only the next starts a new rate.
    alike = np.abs(np.diff(steps)) <= UNEVEN * steps[1:]
    as_last, as_next = np.append(False, alike), np.append(alike, False)
    broken |= ~(as_last | as_next)[: len(steps)]
    broken[1:] |= ~alike & ~broken[:-1]
    found = [rows[start:stop] for start, stop in pairwise(np.r_[0, np.flatnonzero(broken) + 1, len(rows)])]
    return sorted((each for each in found if len(each) > 2 * SHORTEST), key=lambda each: time[each[0]])


def thinned(values: Array, band: float) -> tuple[Array, Array]:
    """Some of the rows, and their values with nothing folded into a band of so many radians a sample."""
    every = int(0.75 * np.pi / band)
    if every < 2:
        return np.arange(len(values)), values
    width, beta = scipy.signal.kaiserord(RIPPLE, 2 * (1 / every - band / np.pi))
    taps = scipy.signal.firwin(width | 1, 1 / every, window=("kaiser", beta))
    rows = np.arange(len(taps) // 2, len(values) - len(taps) // 2, every)
    if not rows.size:
        return rows, values[:0]
    return rows, scipy.signal.oaconvolve(values, taps[:, None], "valid", axes=0)[::every]
