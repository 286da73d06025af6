"""The spectra of signal and noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shreg.sphere.arrays import Spectrum


@dataclass(frozen=True)
class Spectra:
    """Variances per coefficient, of the observable on the solver's sphere, in SI units."""

    log_signal: Spectrum
    """The log of a²S, which underflows."""
    noise: Spectrum
    """All the noise, as the isotropic noise that would do the same harm."""
    white: float
    """The variance at each point of the part of it that is white."""
    coloured: Spectrum
    """The rest."""

    @property
    def log_damping(self) -> Spectrum:
        """Noise over signal: the damping with the least expected error."""
        return np.log(self.noise) - self.log_signal

    @property
    def noise_level(self) -> float:
        """The RMS of the noise at a point."""
        return float(np.sqrt(self.white + self.coloured @ (2 * np.arange(len(self.coloured)) + 1)))
