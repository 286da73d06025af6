"""Normal equations, which every back end offers, and the spectra of the data, the signal and the noise.

They are formed at orbit height. Their unknowns z are the coefficients of the observable on the sphere of
`radius`, so the symbol, which underflows, never enters them. Their solution minimises

    Σᵢ ωᵢ (zᵢ − yᵢ)² + Σₖ dampingₖ Σₘ zₖₘ²,

with weights ω that sum to 1 over the whole sphere. On an exact cubature that multiplies degree k by
1 / (1 + dampingₖ), so the paper's filters are the damping (α + λβ²(α + a²)) / a².
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import resize
from shreg.surveys.correlated import Densities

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


@dataclass(frozen=True)
class ErrorSources:
    """What decides the errors of a solution."""

    damping: Spectrum
    spectra: Spectra
    log_downward: Spectrum
    """From degree 0 to M: the log of the factor that turns the solver's unknowns into the result's."""


@dataclass(frozen=True)
class MapGeometry:
    """Maps on rings, each of them Σₖ factorₖ ratio⁻ᵏ Σₘ xₖₘ Yₖₘ. Angles are in radians."""

    factors: Array
    """[map, degree]."""
    colatitude: Array
    ratio: Array
    longitude: Array


@dataclass(frozen=True)
class Variances:
    """Of the errors."""

    coefficients: Array
    """[order, degree], for cosine and sine alike. What lies at orders above the degree has no meaning."""
    maps: Array
    """[map, ring, longitude], with one longitude where it makes no difference."""


class NormalEquations(ABC):
    """AᵀWA and AᵀWy, ready to be solved with any damping."""

    name: str
    """As a result's attribute `solver` gives it."""
    radius: float
    """Of the sphere that the coefficients refer to."""
    mean_weight: float
    """Σω², the variance that white noise of variance 1 gives a coefficient, away from any gaps."""
    log_height_factor: Spectrum | float = 0.0
    """By degree, the log of the unknowns over the coefficients on that sphere."""
    density: Coefficients | None = None
    """Of the weight over the sphere, which is about 1 where there are data. None if there are no gaps."""
    densities: Sequence[Densities | None] = ()
    """Of the noise of each data set, where the back end has learned that it is correlated in time."""
    variance: float | None = None
    """Of the white noise at a point, where the weights have whitened the noise and it is known."""

    @property
    @abstractmethod
    def spectrum(self) -> DataSpectrum:
        """To degree M at least, and beyond it where the data hold more."""

    @abstractmethod
    def solve(self, damping: Spectrum) -> Coefficients:
        """The minimiser, to the last degree of `damping`, which may be infinite."""

    @abstractmethod
    def variances(self, sources: ErrorSources, geometry: MapGeometry) -> Variances:
        """The errors of that minimiser. They are asked for only where there are no `error_draws`."""

    def error_draws(self, sources: ErrorSources) -> list[Coefficients]:
        """The minimiser for a simulated field and noise, less that field, in the solver's unknowns.

        The result keeps them, and takes its errors from them. Above their last degree the error is the signal
        itself. There are none where the error is the same along each parallel, so that `variances` says all.
        """
        return []

    def estimate(self, lmax: int) -> Coefficients:
        """The coefficients with no filter: the data where there are any, and the best guess elsewhere."""
        data = self.spectrum
        noise = data.residual / data.white_residual * data.white
        damping = noise / np.maximum(data.power - noise, 1e-30 * noise)
        return resize(self.solve(damping) * (1 + damping), lmax)

    def with_spectrum(self, spectrum: DataSpectrum) -> Self:
        """With one that was measured otherwise, as over the slices of a stack."""
        other = copy(self)
        vars(other)["spectrum"] = spectrum
        return other

    def log_heights(self, lmax: int) -> Spectrum:
        """`log_height_factor` from degree 0 to `lmax`."""
        return np.resize(self.log_height_factor, lmax + 1)

    def at_radius(self, unknowns: Coefficients) -> Coefficients:
        """The coefficients on the sphere of `radius`."""
        return unknowns * np.exp(-self.log_heights(len(unknowns) - 1))
