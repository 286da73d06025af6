"""The part of the noise that is known before the spectrum is fitted: measured, or stated by the user."""

from dataclasses import dataclass

import numpy as np

from shreg.choice.spectra.sample import Sample
from shreg.errors import warn
from shreg.solvers.spectra import FIRST, DataSpectrum
from shreg.sphere.arrays import Spectrum

STATED = 1e-4
"""The spread of a level that is not to be fitted: none would make the prior singular."""


@dataclass(frozen=True)
class KnownNoise:
    white: float
    """The variance at a point."""
    coloured: Spectrum
    """Power per coefficient."""
    spread: float
    """The standard deviation of the log of their level."""

    def power(self, data: DataSpectrum) -> Spectrum:
        return self.white * data.white + self.coloured


def measured(data: DataSpectrum, sample: Sample) -> KnownNoise:
    """White noise, from what no degree explains: a grid has about twice as many points as coefficients."""
    # Signal beyond the last degree also lies in the residual, but the spectrum bounds the noise too.
    tail = slice(None, FIRST - 1, -1)
    modes = np.cumsum(data.modes[tail])
    means = np.cumsum((data.power / data.white * data.modes)[tail]) / modes
    most = float(np.min(means * (1 + 4 * np.sqrt(2 / modes))))
    least, none = sample.floor / data.white.min(), np.zeros(data.lmax + 1)
    if data.redundancy < 1 or data.white_residual <= 0 or data.residual / data.white_residual > most:
        return KnownNoise(max(most, least), none, 1.0)
    spread = float(np.sqrt(4 / data.redundancy + 0.03**2))
    return KnownNoise(max(data.residual / data.white_residual, least), none, spread)


def stated_level(level: float, data: DataSpectrum, sample: Sample) -> KnownNoise:
    """A standard deviation at each point. It is white unless the data show that it stops at a degree."""
    variance, found, band = level**2, measured(data, sample), sample.band
    if band < data.lmax and found.white < 0.01 * variance:
        each = variance / (band + 1) ** 2
        if np.median(data.power[max(band - 4, FIRST) : band + 1]) > each / 2:
            warn(
                f"The data hold nothing above degree {band}, so --noise is spread over the degrees up to it."
            )
            return KnownNoise(found.white, each * data.gain * (np.arange(data.lmax + 1) <= band), STATED)
    if level and found.spread < 1 and found.white > 2 * variance + sample.floor / data.white.min():
        warn(
            f"The data scatter {np.sqrt(found.white / variance):.3g} times as much as --noise says, so the "
            "result is too rough and its errors are too small. Check the unit, or leave --noise out."
        )
    return KnownNoise(max(variance, sample.floor / data.white.min()), np.zeros(data.lmax + 1), STATED)


def stated_spectrum(rms: Spectrum, sample: Sample) -> KnownNoise:
    """The RMS of a coefficient of the noise at each degree."""
    return KnownNoise(0.0, rms**2 + sample.floor, STATED)
