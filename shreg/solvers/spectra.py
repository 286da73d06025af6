"""The spectrum of the data, and those of the signal and the noise in them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shreg.sphere.arrays import Spectrum

FIRST = 2
"""Degrees 0 and 1 follow no law: they are the mass and the origin."""


@dataclass(frozen=True)
class DataSpectrum:
    """The data by degree, as if they lay on an exact cubature. Variances are per coefficient."""

    power: Spectrum
    """The mean square of the unfiltered coefficients."""
    modes: Spectrum
    """How many independent coefficients that is a mean of."""
    gain: Spectrum
    """The power that isotropic noise of variance 1 has in them: 1 on an exact cubature."""
    white: Spectrum
    """The power that white noise of variance 1 at each point has in them."""
    residual: float
    """The weighted sum of squares that no degree explains."""
    white_residual: float
    """What white noise of variance 1 at each point leaves in `residual`."""
    redundancy: float
    """The degrees of freedom of `residual`."""
    floor: float = 0.0
    """The least power that the solver can tell from none, where that is above the rounding."""
    is_fitted: bool = False
    """Whether `power` is a smooth fit, which lacks the scatter of a mean of so few coefficients."""

    @property
    def lmax(self) -> int:
        return len(self.power) - 1

    def up_to(self, lmax: int) -> DataSpectrum:
        """Without the degrees beyond `lmax`, which are not added to the residual."""
        cut = {name: getattr(self, name)[: lmax + 1] for name in ("power", "modes", "gain", "white")}
        return replace(self, **cut)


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
