"""Noise that is correlated in time, drawn a part at a time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from shreg.api.simulation.orbits import Orbit
from shreg.sphere.arrays import Array

LINES, LINE_WIDTH = 5, 0.02
"""How many multiples of the orbital frequency stand out, and their half width in that frequency."""
SLOWEST = 0.05
"""In orbital frequencies. The rise ends here, or the variance would have no bound."""
REVOLUTIONS = 128
"""The length of the filter, which resolves the lines and the end of the rise."""
LONGEST = 2**21
"""Taps, to bound the memory. Samples of a low orbit under 0.3 s apart reach it, and get broader lines."""


@dataclass(frozen=True)
class Colour:
    """The shape of an amplitude spectral density, which is 1 in the instrument's band."""

    knee: float
    """In Hz. Below it the density rises as 1/f."""
    peak: float
    """How many times the line at the orbital frequency stands above the rest. The k-th has 1/k of that."""
    top: float = np.inf
    """In Hz. Above it the density rises as f²."""

    def density(self, frequency: Array, period: float, blur: float = 1.0) -> Array:
        cycles = frequency * period
        low = (self.knee * period) ** 2 / (cycles**2 + (blur * SLOWEST) ** 2)
        lines = sum(np.exp(-(((cycles - k) / (blur * LINE_WIDTH)) ** 2)) / k**2 for k in range(1, LINES + 1))
        return np.asarray(
            np.sqrt((1 + low + (frequency / self.top) ** 4) * (1 + self.peak**2 * lines / blur))
        )

    def taps(self, orbit: Orbit) -> Array:
        """The filter that gives white noise of variance 1 this one-sided density."""
        wanted = REVOLUTIONS * max(orbit.period / orbit.sampling, 1)
        size = int(min(wanted, LONGEST))
        density = self.density(fft.rfftfreq(size, orbit.sampling), orbit.period, wanted / size)
        return np.asarray(fft.fftshift(fft.irfft(density, size)) / np.sqrt(2 * orbit.sampling))


class Stream:
    """One channel's bias and noise. The values do not depend on how many are drawn at a time."""

    def __init__(self, taps: Array, bias: float, random: np.random.Generator) -> None:
        self.taps, self.random, self.bias = taps, random, random.normal(0, bias)
        self.past = random.normal(size=len(taps) - 1)

    def __call__(self, count: int) -> Array:
        white = np.concatenate([self.past, self.random.normal(size=count)])
        self.past, size = white[count:].copy(), fft.next_fast_len(len(white), real=True)
        filtered = fft.irfft(fft.rfft(white, size) * fft.rfft(self.taps, size), size)
        return np.asarray(self.bias + filtered[len(self.past) : len(white)])
